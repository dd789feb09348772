/* scan: one scan, from the request to the verdict.
 * Context: as each step says. Only one exists at a time, under the scan lock. */
#ifndef LEAKSCAN_INSPECT_SCAN_H
#define LEAKSCAN_INSPECT_SCAN_H

#include "common/handoff.h"
#include "common/options.h"
#include "inspect/memory_map.h"

enum {
    MOST_WARNINGS = 8,
    WARNING_BYTES = 512,
    HELD_BY_TIMER = -1,
};

/* Who has sent the signal of `leakscan scan`. See common/scan_protocol.h. */
struct scan_client {
    uint64_t token;
    uint64_t secret;
    uid_t user;
};

#define SCAN_ABANDONED UINT32_C(1)

struct scan_request {
    enum scan_trigger trigger;
    int signal;                /* For TRIGGER_FATAL_SIGNAL. */
    struct scan_client client; /* For TRIGGER_COMMAND. */
    uint32_t first_epoch;      /* Blocks from earlier epochs are left out. */
    bool frees_runtime_pools;
    /* The thread that asked and waits, if `caller_id` is not 0. Its stack counts from these registers upwards. */
    pid_t caller_id;
    uintptr_t caller_thread_pointer;
    struct platform_registers caller_registers;
    const void *caller_signal_frame; /* The ucontext of the program's handler that it asks from, or NULL. */
    bool (*is_abandoned)(void);      /* NULL, or whether the scan must end now, with no result. */
};

struct scan {
    struct scan_request request;
    pid_t process_id;
    pid_t parent_id;
    bool has_own_process; /* Otherwise the scan runs on a thread of the program's, with its descriptors. */
    int process_error;    /* Why not. */
    bool has_crashed;     /* An earlier attempt has, and this one only says so. */
    const struct options *options;
    bool is_silent; /* Only the verdict is wanted. */
    int client;     /* Like the next two: a descriptor, or -1. */
    int report_descriptor;
    int error_descriptor;

    pid_t helper_id; /* 0 until it is started, or a negative errno. */
    int helper_socket;

    struct list threads; /* Of struct stopped_thread, by rising id. */
    struct memory_map map;
    struct list root_ranges;    /* Of struct scan_range. */
    struct list root_origins;   /* Of uintptr_t: where each range is in the program, as it may be a copy. */
    struct list anchors;        /* Of uintptr_t. */
    struct list kernel_words;   /* Of uintptr_t: see kernel_roots.h. */
    struct list kernel_holders; /* Of int: for each of those, an epoll descriptor or HELD_BY_TIMER. */
    struct findings *findings;  /* NULL unless the heap was scanned. */

    uint32_t sequence;
    struct handoff_count allocated;
    uint64_t pause_ns;
    uint64_t respite_ns; /* How long the threads ran between two stops. */
    uint64_t mark_ns;
    bool is_incomplete;
    size_t warning_count;
    char warnings[MOST_WARNINGS][WARNING_BYTES];
    struct handoff_verdict verdict;
};

static inline bool scan_is_last(const struct scan *scan)
{
    return scan->request.trigger == TRIGGER_EXIT || scan->request.trigger == TRIGGER_FATAL_SIGNAL;
}

void scan_add_warning(struct scan *scan, const char *warning);
/* Adds "WHAT (ERRNO); CONSEQUENCE". `error` is a negative errno, or 0 to leave that part out. */
void scan_warn(struct scan *scan, const char *what, int error, const char *consequence);
/* Likewise, for a problem that leaves the check incomplete. */
void scan_fail(struct scan *scan, const char *what, int error, const char *consequence);

/* Stops the threads, marks and reports, in a process of our own if one can be made. The caller holds the scan lock and
 * has every signal blocked. The verdict of a scan that was abandoned has SCAN_ABANDONED for its magic. */
struct handoff_verdict scan_carry_out(const struct scan_request *request);

#endif
