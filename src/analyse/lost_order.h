/* lost_order: finds the earliest block of each definite record, for a later run to follow. In that run, it gives each
 * record the story of a block that has been followed.
 * Context: any, threads stopped included. */
#ifndef LEAKSCAN_ANALYSE_LOST_ORDER_H
#define LEAKSCAN_ANALYSE_LOST_ORDER_H

#include "analyse/findings.h"

struct lost_order {
    struct findings *findings;
    uint64_t *ordinals;                  /* For each of the hand-off's sites: the lowest, plus 1. */
    uint32_t slot_records[FOLLOW_SLOTS]; /* 1 plus the record of a followed block that is lost. */
};

/* For each definitely lost block that a record counts. */
void lost_order_note(struct lost_order *order, const struct handoff_record *record, const struct block_record *block);
void lost_order_send(const struct lost_order *order, int num_callers);

#endif
