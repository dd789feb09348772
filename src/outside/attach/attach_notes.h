/* attach_notes: what the command keeps in an attached process from one scan to the next: the options of `leakscan
 * attach` that concern scanning, and the last scan's records, to show growth. The process may have changed any of it.
 * Context: ordinary process. */
#ifndef LEAKSCAN_OUTSIDE_ATTACH_ATTACH_NOTES_H
#define LEAKSCAN_OUTSIDE_ATTACH_ATTACH_NOTES_H

#include "outside/dump/dump_scan.h"
#include "outside/process/target.h"

/* The layout is a part of DIRECTORY_VERSION. */
struct attach_notes {
    uint64_t process_id; /* A forked child's scans are its own. */
    uint64_t scan_count;
    uint64_t record_count;
    uint64_t pointer_mask;
    uint32_t heuristics;
    uint32_t unaligned;
};

void attach_notes_begin(struct target *target, const struct attach_controls *controls, const struct options *options);

/* Gives `options` those of the attach. */
struct attach_notes attach_notes_read(struct target *target, const struct attach_controls *controls,
                                      struct options *options);

/* Between listing and judging: returns a list of struct past_record, under the scan's site numbers. */
struct list attach_notes_recall(struct target *target, const struct attach_notes *notes, struct dump_scan *scan);

/* These two come after judging. The first fills in where the memory was at the last scan, and keeps where it is now. */
void attach_notes_compare_memory(struct target *target, const struct attach_notes *notes, struct dump_scan *scan);
void attach_notes_keep(struct target *target, struct attach_notes notes, const struct dump_scan *scan);

#endif
