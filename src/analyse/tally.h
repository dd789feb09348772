/* tally: adds the marked blocks up by call site and kind.
 * Context: any, threads stopped included. */
#ifndef LEAKSCAN_ANALYSE_TALLY_H
#define LEAKSCAN_ANALYSE_TALLY_H

#include "analyse/findings.h"
#include "analyse/rules.h"
#include "scanner/leaders.h"

/* Clears each mark as it counts it, except in the last scan. By then a fork (see runtime_pools.h) has made the tree's
 * pages copy-on-write, and writing to each would cost a page fault. */
void tally_blocks(const struct analysis_rules *rules, struct findings *findings);
/* After tally_blocks(). A "leader" is a definitely lost block, which stands for the indirectly lost ones that it leads
 * to. This adds their bytes to its record, with details of what it owns and of cycles. */
void tally_leaders(struct findings *findings, struct leader_findings *leaders);

enum leak_kind tally_kind_of(uint8_t mark);

#endif
