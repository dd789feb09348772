/* explain: the details that say why a record's blocks are alive, and what is in them.
 * Context: any, threads stopped included. */
#ifndef LEAKSCAN_ANALYSE_EXPLAIN_H
#define LEAKSCAN_ANALYSE_EXPLAIN_H

#include "analyse/findings.h"
#include "scanner/chains.h"

/* Adds a chain of pointers from a root for each reachable or possible record, and the largest retainers. A "retainer"
 * is a root with the total of the blocks whose chain starts there. */
void explain_chains(const struct chains *chains, struct findings *findings);

/* Adds the first bytes of one block of each record. */
void explain_contents(size_t most_bytes, struct findings *findings);

#endif
