/* root_names: says where a root word lies: in a register, the kernel, TLS, a stack frame, a global or a mapping.
 * Context: any, threads stopped included. */
#ifndef LEAKSCAN_ANALYSE_ROOT_NAMES_H
#define LEAKSCAN_ANALYSE_ROOT_NAMES_H

#include "analyse/findings.h"
#include "scanner/chains.h"

/* Many records hang from one root, so the last answer is kept. */
struct root_namer {
    struct findings *findings;
    const struct chain_link *last_link;
    struct handoff_root last_root;
};

/* `link` is the first of a chain. */
struct handoff_root root_name(struct root_namer *namer, const struct chain_link *link);

#endif
