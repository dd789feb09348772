/* tally: adds the marked blocks up by call site and kind.
 * Context: any, threads stopped included. */
#ifndef LEAKSCAN_ANALYSE_TALLY_H
#define LEAKSCAN_ANALYSE_TALLY_H

#include "analyse/findings.h"
#include "analyse/rules.h"
#include "scanner/leaders.h"

/* Clears each mark as it counts it. The last scan does not: a forked copy has shared the tree's pages by then, and
 * writing to each would cost a page fault. */
void tally_blocks(const struct image *image, const struct block_source *blocks, const struct analysis_rules *rules,
                  struct findings *findings);
void tally_leaders(struct findings *findings, struct leader_findings *leaders);

#endif
