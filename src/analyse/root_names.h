/* root_names: says where a root word lies: in a register, the kernel, TLS, a stack frame, a global or a mapping.
 * Context: any, threads stopped included. */
#ifndef LEAKSCAN_ANALYSE_ROOT_NAMES_H
#define LEAKSCAN_ANALYSE_ROOT_NAMES_H

#include "analyse/findings.h"
#include "scanner/chains.h"

enum {
    KNOWN_ROOT_COUNT = 32
};

/* Many records hang from one root, and naming one may take a walk of a stack. So recent answers are kept. */
struct root_namer {
    struct findings *findings;
    struct named_root {
        const struct chain_link *link;
        struct handoff_root root;
    } known[KNOWN_ROOT_COUNT];
};

/* `link` is the first of a chain. */
struct handoff_root root_name(struct root_namer *namer, const struct chain_link *link);

#endif
