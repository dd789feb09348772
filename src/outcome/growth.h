/* growth: compares a scan's records with those of the scan before.
 * Context: any, threads stopped included. */
#ifndef LEAKSCAN_OUTCOME_GROWTH_H
#define LEAKSCAN_OUTCOME_GROWTH_H

#include "analyse/findings.h"

struct past_record {
    uint32_t site; /* The block source's number. */
    uint16_t kind;
    uint16_t growth_streak;
    struct handoff_count direct;
    uint64_t indirect_bytes;
};

/* Fills in the records' previous figures, and adds a record for each that has gone since. */
void growth_recall(struct findings *findings, const struct past_record *records, size_t count);

/* What to keep of a record for the next scan. */
struct past_record growth_keep(const struct findings *findings, const struct handoff_record *record);

#endif
