/* growth: compares a scan's records with those of the scan before.
 * Context: any, threads stopped included. */
#ifndef LEAKSCAN_OUTCOME_GROWTH_H
#define LEAKSCAN_OUTCOME_GROWTH_H

#include "analyse/findings.h"
#include "listing/shapes.h"

struct past_record {
    uint32_t site; /* The block source's number. */
    uint16_t kind;
    uint16_t growth_streak;
    struct handoff_count direct;
    uint64_t indirect_bytes;
};

/* What is kept of a record for the next scan. A tracked site keeps its number, but a shape does not. The layout is a
 * part of DIRECTORY_VERSION. */
struct kept_record {
    struct past_record past;
    struct block_shape shape;
    uint64_t is_shape;
};

struct kept_record growth_keep(const struct findings *findings, const struct handoff_record *record);

/* Between listing and marking: returns a list of struct past_record, under this scan's site numbers. The first
 * `tracked_site_count` sites are the library's. `shapes` may be NULL. What makes no sense is left out. */
struct list growth_renumber(const struct kept_record *records, size_t count, uint32_t tracked_site_count,
                            struct shapes *shapes, list_allocator *allocate);

/* Fills in the records' previous figures from that list, and adds a record for each that has gone since. */
void growth_recall(struct findings *findings, const struct list *records);

#endif
