/* tracker: the state of tracking, its start-up, and the slow halves of the paths in operation.h.
 * Context: inside malloc. */
#ifndef LEAKSCAN_TRACK_TRACKER_H
#define LEAKSCAN_TRACK_TRACKER_H

#include "common/handoff.h"
#include "track/allocator.h"
#include "track/block_tree.h"

enum tracker_state {
    TRACKER_FRESH,
    TRACKER_RESOLVING,
    TRACKER_ON,
    TRACKER_OFF,     /* By choice. */
    TRACKER_STOPPED, /* By a failure, which `problem` names. */
};

struct tracker {
    _Atomic uint32_t generation; /* Changes whenever remembered paths may no longer give the right site. Never 0. */
    _Atomic uint32_t gate;       /* While this is the process's id, no thread begins a realloc. */
    _Atomic int state;
    _Atomic uint32_t epoch; /* Part of each new site. */
    const char *problem;
    bool has_closed_namespace;         /* The program has closed a library that had another namespace's malloc. */
    void *(*own_operator_new)(size_t); /* The program's, if it has replaced the standard one. */
    uintptr_t first_break; /* Memory from here to the current break is the allocator's, unless the program took it. */
    void (*on_loader_activity)(void); /* The loader has allocated from a new place: for a library, or for a thread. */
    struct block_tree blocks;
};

extern INTERNAL struct tracker tracker;

/* Finds the allocator and reads the options, the first time. */
void tracker_start(void);
/* Ordinary process: has scrubbing use the fill of an allocator that could not be asked at start-up. */
void tracker_learn_fill(void);
/* Runs `function` so that what it allocates is ours. */
void tracker_run_as_library(void (*function)(void));
/* Memory has run out: nothing more is tracked, and no scan may claim to be complete. */
void tracker_stop(const char *problem);
/* Returns the new epoch. Blocks allocated from now on have at least that in their site. */
uint32_t tracker_advance_epoch(void);
void tracker_forget_paths(void);

/* One call of an entry point. */
struct operation {
    const struct allocator *allocator;
    uintptr_t outer_frame; /* The thread's busy_frame before the call. */
    uint32_t site;         /* A site reference, or SITE_NONE if the call is not tracked. */
};

/* For a thread that has its cache and is not nested. */
uint32_t tracker_find_site(enum allocation_function function, const struct caller *caller);
struct operation tracker_begin_slowly(const struct allocator *allocator, enum allocation_function function,
                                      const struct caller *caller);
/* Adds a block, and scrubs it from `scrub_from` on. */
void tracker_add_block(const struct operation *operation, void *block, size_t size, size_t scrub_from);
/* Removes a block if it is known. Returns false if it must not be passed on to the allocator. */
bool tracker_remove_block(void *block, const struct caller *caller);
/* Between these a scan lets the thread run on. The first returns what to pass to the second. */
bool tracker_begin_resize(void);
void tracker_end_resize(bool was_resizing);
void *tracker_resize(const struct operation *operation, void *block, size_t size, const struct caller *caller);

#endif
