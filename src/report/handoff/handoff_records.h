/* handoff_records: adds to a report the records of a hand-off, the details that explain them, and the retainers.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_HANDOFF_HANDOFF_RECORDS_H
#define LEAKSCAN_REPORT_HANDOFF_HANDOFF_RECORDS_H

#include "report/handoff/handoff_sites.h"

/* Starts with `types` empty. */
struct handoff_records {
    struct report *report;
    const struct handoff_sites *sites;
    struct arena *arena;                         /* The report's. */
    struct arena *scratch;                       /* For `types`. */
    ARENA_LIST(const struct block_type *) types; /* Invariant: one for each of the report's records, NULL if untyped. */
};

/* Each takes the chunk of its name, and returns false if that is damaged. */
bool handoff_records_add_record(struct handoff_records *records, struct handoff_payload payload);
bool handoff_records_add_heuristic(struct handoff_records *records, struct handoff_payload payload);
bool handoff_records_add_ownership(struct handoff_records *records, struct handoff_payload payload);
bool handoff_records_add_cycle(struct handoff_records *records, struct handoff_payload payload);
bool handoff_records_add_contents(struct handoff_records *records, struct handoff_payload payload);
bool handoff_records_add_blame(struct handoff_records *records, struct handoff_payload payload);
bool handoff_records_add_why(struct handoff_records *records, struct handoff_payload payload);
bool handoff_records_add_why_fold(struct handoff_records *records, struct handoff_payload payload);
bool handoff_records_add_retainer(struct handoff_records *records, struct handoff_payload payload);

#endif
