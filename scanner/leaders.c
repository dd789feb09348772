/* Each block that is still unreached, by rising address, becomes a leader. It claims every unreached block that it
 * leads to, and every earlier leader, with all that this one owns.
 *
 * Memcheck (lc_push_with_clique_if_a_chunk_ptr in mc_leakcheck.c) stops at a block that is claimed already. Say that A
 * and B point to each other, A has claimed B, and a later leader C points to B: memcheck leaves A definitely lost. Here
 * B has MARK_ON_CYCLE, so C reads on through it and claims A. */
#include "scanner/leaders.h"

#include <errno.h>

#include "scanner/pointer_reader.h"

#define NO_GROUP SIZE_MAX

/* What one leader has claimed. A leader that owns nothing and lies on no cycle needs no group. */
struct group {
    uintptr_t leader;   /* Groups are in rising order of this. */
    size_t first_share; /* Its shares run up to the next group's first. */
    size_t claimed_by;  /* A later group, or NO_GROUP. */
    uint32_t site;
    bool is_cycle;
    size_t size;         /* Of the leader. */
    size_t first_member; /* In search->members, like the next. */
    size_t member_end;
    uint64_t cycle_kind; /* Of the leader that it ends up under, or 0. */
};

struct search {
    struct pointer_reader reader;
    struct list groups; /* The last one is being filled. */
    /* The last group has claimed some group other than the one just before it. That group's claimed_by holds the last
     * one's index, so close_group() must not move it. */
    bool claimed_older_group;
    struct leader_findings *findings;
    struct list flooded; /* Of uintptr_t: the last leader, and the blocks that it was the first to reach. */
    struct list members; /* Of struct cycle_part, with no kind yet. */
    struct cycle_search cycle_search;
};

static struct group *current_group(const struct search *search)
{
    return (struct group *)search->groups.items + search->groups.count - 1;
}

static int add_share(struct search *search, const struct scan_block *block)
{
    struct list *shares = &search->findings->shares;

    if (shares->count > current_group(search)->first_share) {
        struct leader_share *last = (struct leader_share *)shares->items + shares->count - 1;

        if (last->owned_site == block->site) {
            last->bytes += block->size;
            last->blocks++;
            return 0;
        }
    }
    return list_append(shares, &(struct leader_share){ .owned_site = block->site, .bytes = block->size, .blocks = 1 },
                       1);
}

static void claim_group_of(struct search *search, uintptr_t leader)
{
    struct group *groups = search->groups.items;
    size_t count = list_count_up_to(&search->groups, leader);

    if (count > 0 && groups[count - 1].leader == leader) {
        groups[count - 1].claimed_by = search->groups.count - 1;
        search->claimed_older_group |= count + 1 < search->groups.count;
    }
}

static bool is_never_lost(const struct scan_heap *heap, const struct scan_block *block)
{
    return heap->traits(heap->context, block->site) & TRAIT_NEVER_LOST;
}

static int claim(struct search *search, const struct scan_block *block)
{
    enum block_state state = mark_state(*block->mark);
    int result = 0;

    if (block->start == current_group(search)->leader) {
        current_group(search)->is_cycle = true;
        return 0;
    }
    if (*block->mark == (BLOCK_INDIRECT | MARK_ON_CYCLE)) {
        *block->mark = BLOCK_INDIRECT;
        return pointer_reader_add_block(&search->reader, block);
    }
    if (state == BLOCK_DEFINITE)
        claim_group_of(search, block->start);
    else if (state != BLOCK_UNREACHED || is_never_lost(search->reader.heap, block))
        return 0;
    else if ((result = list_append(&search->flooded, &block->start, 1)) == 0)
        result = pointer_reader_add_block(&search->reader, block);
    *block->mark = BLOCK_INDIRECT;
    return result < 0 ? result : add_share(search, block);
}

/* Ends the last group. In a list that points from high addresses to low ones, each block becomes a leader in turn
 * and claims the one before. Merging a group with the one before it, which it has just claimed, keeps such a list
 * to one group. */
static void close_group(struct search *search)
{
    struct group *group = current_group(search);
    size_t index = search->groups.count - 1;

    if (!group->is_cycle && group->first_share == search->findings->shares.count) {
        search->groups.count--;
    } else if (index > 0 && group[-1].claimed_by == index && !search->claimed_older_group) {
        struct list *shares = &search->findings->shares;
        struct leader_share *last = (struct leader_share *)shares->items + shares->count - 1;

        if (group->first_share > group[-1].first_share && group->first_share + 1 == shares->count &&
            last[-1].owned_site == last->owned_site) {
            last[-1].bytes += last->bytes;
            last[-1].blocks += last->blocks;
            shares->count--;
        }
        group->first_share = group[-1].first_share;
        group[-1] = *group;
        search->groups.count--;
    }
}

static int find_members(struct search *search)
{
    const struct scan_heap *heap = search->reader.heap;
    const uintptr_t *starts = search->flooded.items;
    const struct list *indexes = &search->cycle_search.members;
    struct group *group = current_group(search);
    int result = cycle_search_run(&search->cycle_search, starts, search->flooded.count);

    group->first_member = search->members.count;
    for (size_t i = 1; i < indexes->count && result == 0; i++) {
        struct scan_block block;

        heap->find(heap->context, &starts[((const uint32_t *)indexes->items)[i]], 1, &block);
        *block.mark |= MARK_ON_CYCLE;
        settled_map_remove(&search->reader.settled, (struct address_range){ block.start, block.start + block.size });
        result = cycle_parts_add(&search->members, group->first_member,
                                 (struct cycle_part){ 0, CYCLE_MEMBER, block.site, block.size, 1 });
    }
    cycle_parts_join(&search->members, group->first_member);
    group->member_end = search->members.count;
    return result;
}

static int lead(struct search *search, const struct scan_block *leader)
{
    struct pointer_reader *reader = &search->reader;
    struct group *group = list_add(&search->groups);

    search->flooded.count = 0;
    if (group == NULL || list_append(&search->flooded, &leader->start, 1) < 0)
        return -ENOMEM;
    *group = (struct group){ .leader = leader->start,
                             .first_share = search->findings->shares.count,
                             .claimed_by = NO_GROUP,
                             .site = leader->site,
                             .size = leader->size };
    *leader->mark = BLOCK_DEFINITE;
    search->claimed_older_group = false;

    int result = pointer_reader_add_block(reader, leader);
    while (result == 0 && pointer_reader_next(reader))
        for (size_t i = 0; i < reader->count && result == 0; i++)
            if (reader->targets[i].mark != NULL)
                result = claim(search, &reader->targets[i]);
    if (result == 0 && group->is_cycle && search->flooded.count > 1)
        result = find_members(search);
    close_group(search);
    return result;
}

static int add_cycle(struct search *search, struct group *group)
{
    const struct cycle_part *members = search->members.items;
    struct list *parts = &search->findings->cycle_parts;
    int result = list_append(&search->findings->cycle_sites, &group->site, 1);

    if (group->first_member == group->member_end || result < 0)
        return result;
    group->cycle_kind = group->site;
    for (size_t i = group->first_member; i < group->member_end; i++)
        group->cycle_kind =
            (group->cycle_kind << 31 ^ group->cycle_kind >> 33 ^ members[i].site) * UINT64_C(0x9e3779b97f4a7c15);
    group->cycle_kind |= UINT64_C(1) << 63;
    result =
        cycle_parts_add(parts, 0, (struct cycle_part){ group->cycle_kind, CYCLE_LEADER, group->site, group->size, 1 });
    for (size_t i = group->first_member; i < group->member_end && result == 0; i++) {
        struct cycle_part part = members[i];

        part.kind = group->cycle_kind;
        result = cycle_parts_add(parts, 0, part);
    }
    return result;
}

/* From the last group down, so that the group that claimed one already knows its own leader. */
static int name_leaders(struct search *search)
{
    struct group *groups = search->groups.items;
    struct leader_share *shares = search->findings->shares.items;
    size_t share = search->findings->shares.count;
    int result = 0;

    for (size_t i = search->groups.count; result == 0 && i-- > 0;) {
        struct group *group = &groups[i];

        if (group->claimed_by != NO_GROUP) {
            group->site = groups[group->claimed_by].site;
            group->cycle_kind = groups[group->claimed_by].cycle_kind;
        } else if (group->is_cycle) {
            result = add_cycle(search, group);
        }
        while (result == 0 && share > group->first_share) {
            struct leader_share *owned = &shares[--share];

            owned->leader_site = group->site;
            if (group->cycle_kind != 0)
                result = cycle_parts_add(&search->findings->cycle_parts, 0,
                                         (struct cycle_part){ group->cycle_kind, CYCLE_OWNED, owned->owned_site,
                                                              owned->bytes, owned->blocks });
        }
    }
    cycle_parts_join(&search->findings->cycle_parts, 0);
    return result;
}

static bool cannot_be_claimed(uint8_t mark)
{
    return mark_state(mark) != BLOCK_UNREACHED && mark_state(mark) != BLOCK_DEFINITE &&
           mark != (BLOCK_INDIRECT | MARK_ON_CYCLE);
}

int leaders_find(const struct scan_heap *heap, struct leader_findings *findings)
{
    struct search search = { .groups = LIST_OF(struct group, heap->allocate),
                             .findings = findings,
                             .flooded = LIST_OF(uintptr_t, heap->allocate),
                             .members = LIST_OF(struct cycle_part, heap->allocate) };
    struct scan_block block;
    int result = 0;

    findings->shares = LIST_OF(struct leader_share, heap->allocate);
    findings->cycle_sites = LIST_OF(uint32_t, heap->allocate);
    findings->cycle_parts = LIST_OF(struct cycle_part, heap->allocate);
    cycle_search_init(&search.cycle_search, heap);
    pointer_reader_init(&search.reader, heap, cannot_be_claimed);
    while (result == 0 && heap->next_unreached(heap->context, &block)) {
        if (is_never_lost(heap, &block))
            *block.mark = BLOCK_REACHABLE;
        else
            result = lead(&search, &block);
    }
    return result < 0 ? result : name_leaders(&search);
}
