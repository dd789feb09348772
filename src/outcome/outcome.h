/* outcome: all that there is to report of one scan.
 * Context: any. Declarations only. */
#ifndef LEAKSCAN_OUTCOME_OUTCOME_H
#define LEAKSCAN_OUTCOME_OUTCOME_H

#include "analyse/findings.h"
#include "common/warnings.h"

struct outcome {
    pid_t process_id;
    pid_t parent_id;
    enum scan_method method;
    enum scan_trigger trigger;
    int signal;        /* For TRIGGER_FATAL_SIGNAL. */
    uint32_t sequence; /* Among the process's scans, from 1. */
    bool is_silent;    /* Only the verdict is wanted. */

    struct handoff_requests requests;
    const char *options; /* For this scan alone, or NULL. */

    const struct findings *findings; /* NULL unless the heap was scanned. */
    struct warnings warnings;
    struct handoff_count allocated;
    bool has_memory;
    struct handoff_memory memory;
    uint64_t pause_ns;
    uint64_t mark_ns;
};

#endif
