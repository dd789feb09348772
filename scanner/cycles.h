/* cycles: finds which of the blocks that a leader owns lie on a cycle with it: those from which pointers lead back to
 * the leader. They are the cycle's "members". See leaders.h for leaders.
 * Context: any. */
#ifndef LEAKSCAN_SCANNER_CYCLES_H
#define LEAKSCAN_SCANNER_CYCLES_H

#include "scanner/pointer_reader.h"

/* Its lists are kept from one leader to the next. */
struct cycle_search {
    struct pointer_reader reader;
    struct list places;  /* Of uint32_t: a hash table from a block's start to 1 plus its index. 0 is empty. */
    struct list nodes;   /* Of struct cycle_node, one for each block. */
    struct list edges;   /* Of struct cycle_edge. */
    struct list members; /* Of uint32_t: the result, as indexes. The leader's is first. */
};

void cycle_search_init(struct cycle_search *search, const struct scan_heap *heap);

/* `starts` has the leader and then blocks that it leads to, among them all that lead back to it. Fills in
 * search->members. Returns 0 or -ENOMEM. */
int cycle_search_run(struct cycle_search *search, const uintptr_t *starts, size_t count);

enum cycle_role {
    CYCLE_LEADER,
    CYCLE_MEMBER,
    CYCLE_OWNED, /* The members included. */
};

/* Blocks of one site that have one role in cycles of one kind. Cycles are of one kind if their leaders share a site,
 * and their members come from the same set of sites. */
struct cycle_part {
    uint64_t kind; /* A hash of the leader's site and of the set of the members' sites. */
    uint32_t role;
    uint32_t site;
    size_t bytes;
    size_t blocks;
};

/* Adds to a list of struct cycle_part, joining it to a recent one from `first` on if it can. Returns 0 or -ENOMEM. */
int cycle_parts_add(struct list *parts, size_t first, struct cycle_part part);
/* Sorts the parts from `first` on by kind, role and site, and joins those that agree in all three. */
void cycle_parts_join(struct list *parts, size_t first);

#endif
