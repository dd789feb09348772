/* tracker: the state of tracking, and the tree of live heap blocks.
 * Context: inside malloc. */
#ifndef LEAKSCAN_TRACK_STATE_TRACKER_H
#define LEAKSCAN_TRACK_STATE_TRACKER_H

#include "index/block_tree.h"

enum tracker_state {
    TRACKER_FRESH,
    TRACKER_RESOLVING,
    TRACKER_ON,
    TRACKER_OFF,     /* By choice. */
    TRACKER_STOPPED, /* By a failure, which `problem` names. */
};

enum {
    REACHED_PLACES = 512
};

/* Whether the program has made a page of some block unreadable. */
enum guard_pages {
    GUARDS_NONE,
    GUARDS_UNKNOWN, /* We would not see it. */
    GUARDS_SEEN,
};

struct tracker {
    _Atomic uint32_t generation; /* Changes whenever remembered paths may no longer give the right site. Never 0. */
    _Atomic uint32_t gate;       /* See gate.h. */
    _Atomic int state;
    _Atomic uint32_t epoch; /* Part of each new site: see struct site. */
    const char *problem;
    /* `leakscan attach` has loaded us. Earlier blocks have no record, and a call through a pointer that the program has
     * saved goes round us, so a record may be stale. */
    bool is_attached;
    bool blames;
    bool holds_freed_blocks;
    bool frees_slowly;                 /* One of those two options is on, so every free takes the slow path. */
    _Atomic uint8_t guard_pages;       /* enum guard_pages */
    bool has_closed_namespace;         /* dlclose has closed a library that had the malloc of a dlmopen namespace. */
    void *(*own_operator_new)(size_t); /* The program's, if it has replaced the standard one. */
    uintptr_t first_break; /* Memory from here to the current break is the allocator's, unless the program took it. */
    /* Each is NULL, or is called when the loader allocates from a new place: for a library, or for a thread. */
    void (*catch_direct_lookups)(void);
    void (*on_loader_activity)(void);
    void (*on_each_loader_call)(void); /* Likewise, but from any place. */
    /* NULL until client requests have marked some word. Is given all memory that changes hands. */
    void (*_Atomic forget_marks)(struct address_range range);
    _Atomic uintptr_t reached[REACHED_PLACES]; /* See track/blocks/fresh_memory.h. */
    struct block_tree blocks;
};

extern INTERNAL struct tracker tracker;

/* Gives up, usually because memory has run out: nothing more is tracked, and no scan may claim to be complete. */
void tracker_stop(const char *problem);
/* Returns the new epoch. Blocks allocated from now on have at least that in their site. */
uint32_t tracker_advance_epoch(void);
static inline void tracker_forget_marks(struct address_range range)
{
    if (UNLIKELY(tracker.forget_marks != NULL))
        tracker.forget_marks(range);
}

/* Makes every thread empty its path cache at its next allocation. */
void tracker_forget_paths(void);

#endif
