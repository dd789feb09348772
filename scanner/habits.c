#include "scanner/habits.h"

#include <errno.h>

enum {
    WORD = sizeof(uintptr_t),
    TAG_LIMIT = 16, /* Blocks are aligned to this, so the bits below are free. */
    FEWEST_WITH_ONE_TAG = 4,
    LARGEST_DENOMINATOR = 16,
    MOST_GRIPS = 2,
    /* A large block with more is a slab, from which the program carves its objects. It is no evidence either way. */
    MOST_SIGHTINGS_OF_A_LARGE_BLOCK = 4,
    FIRST_CAPACITY = 1024,
    /* Each is the denominator of a share of a group's blocks. */
    LEAST_SHARE_OF_GRIP = 8,
    LEAST_SHARE_OF_TAG = 32,
    LEAST_SHARE_EXPLAINED = 4,
    LARGEST_SHARE_OF_STRAYS = 8,
};

/* Of a group, or of one grip in it. */
struct habit_count {
    uint64_t key; /* 0 if the place is empty. */
    uint32_t blocks;
    /* For a group: how many of its blocks are held by a common grip, how many by a common tag, and how many only by an
     * interior pointer that is neither. */
    uint32_t explained;
    uint32_t tagged;
    uint32_t strays;
};

/* A block with all its sightings. */
struct held_block {
    struct scan_block block;
    const struct sighting *sightings;
    size_t sighting_count;
};

static bool is_tag(size_t offset)
{
    return offset < TAG_LIMIT && offset % WORD != 0;
}

static size_t greatest_common_divisor(size_t one, size_t other)
{
    while (other != 0) {
        const size_t rest = one % other;

        one = other;
        other = rest;
    }
    return one;
}

/* Where the allocator has listed a block, its last word is the start of the next chunk, to which old links point. */
static size_t list_grips(const struct scan_heap *heap, const struct scan_block *block, size_t offset,
                         uint64_t grips[MOST_GRIPS])
{
    size_t count = 0;

    if (offset == 0 || offset >= block->size || (heap->is_stale_link != NULL && offset + WORD == block->extent) ||
        !(heap->heuristics >> (is_tag(offset) ? HEURISTIC_TAGBITS : HEURISTIC_HEADER) & 1))
        return 0;
    if (offset <= LARGEST_HEADER_BYTES)
        grips[count++] = offset;
    if (offset % TAG_LIMIT == 0 && offset * LARGEST_DENOMINATOR >= block->size && offset < habits_reach(block)) {
        const size_t divisor = greatest_common_divisor(block->size, offset);

        if (block->size / divisor <= LARGEST_DENOMINATOR)
            grips[count++] = (uint64_t)(block->size / divisor) << 32 | offset / divisor;
    }
    return count;
}

bool habits_may_explain(const struct scan_heap *heap, const struct scan_block *block, size_t offset)
{
    uint64_t grips[MOST_GRIPS];

    return list_grips(heap, block, offset, grips) > 0;
}

/* The grip 0 stands for the group itself. */
static uint64_t key_of(uint64_t group, uint64_t grip)
{
    return scan_group_extend(group, grip) | 1;
}

static struct habit_count *place_of(const struct habits *habits, uint64_t key)
{
    size_t index = (size_t)(key >> 1) & (habits->capacity - 1);

    while (habits->counts[index].key != 0 && habits->counts[index].key != key)
        index = (index + 1) & (habits->capacity - 1);
    return &habits->counts[index];
}

static struct habit_count *find(const struct habits *habits, uint64_t group, uint64_t grip)
{
    struct habit_count *count = habits->capacity > 0 ? place_of(habits, key_of(group, grip)) : NULL;

    return count != NULL && count->key != 0 ? count : NULL;
}

/* Returns NULL if memory runs out. May move the other counts. */
static struct habit_count *find_or_add(struct habits *habits, uint64_t group, uint64_t grip)
{
    if (2 * (habits->used + 1) > habits->capacity) {
        struct habits larger = *habits;

        larger.capacity = habits->capacity > 0 ? 4 * habits->capacity : FIRST_CAPACITY;
        larger.counts = habits->allocate(NULL, 0, larger.capacity * sizeof *larger.counts);
        if (larger.counts == NULL)
            return NULL;
        for (size_t i = 0; i < habits->capacity; i++)
            if (habits->counts[i].key != 0)
                *place_of(&larger, habits->counts[i].key) = habits->counts[i];
        *habits = larger;
    }

    struct habit_count *count = place_of(habits, key_of(group, grip));
    habits->used += count->key == 0;
    count->key = key_of(group, grip);
    return count;
}

int habits_consider(struct habits *habits, const struct scan_heap *heap, const struct scan_block *block)
{
    struct scan_group groups[MOST_GROUPS];

    for (size_t i = 0, count = heap->list_groups(heap->context, block, groups); i < count; i++)
        if (find_or_add(habits, groups[i].key, 0) == NULL)
            return -ENOMEM;
    return 0;
}

static size_t list_groups_of_interest(const struct habits *habits, const struct scan_heap *heap,
                                      const struct scan_block *block, struct scan_group groups[MOST_GROUPS])
{
    size_t kept = 0;

    for (size_t i = 0, count = heap->list_groups(heap->context, block, groups); i < count; i++)
        if (find(habits, groups[i].key, 0) != NULL)
            groups[kept++] = groups[i];
    return kept;
}

bool habits_are_of_interest(const struct habits *habits, const struct scan_heap *heap, const struct scan_block *block)
{
    struct scan_group groups[MOST_GROUPS];

    return list_groups_of_interest(habits, heap, block, groups) > 0;
}

static int count_grips(struct habits *habits, const struct scan_heap *heap, const struct held_block *held,
                       uint64_t group)
{
    uint64_t grips[MOST_GRIPS];

    find(habits, group, 0)->blocks++;
    for (const struct sighting *seen = held->sightings; seen < held->sightings + held->sighting_count; seen++) {
        for (size_t i = 0, count = list_grips(heap, &held->block, seen->offset, grips); i < count; i++) {
            struct habit_count *grip = find_or_add(habits, group, grips[i]);

            if (grip == NULL)
                return -ENOMEM;
            grip->blocks++;
        }
    }
    return 0;
}

static bool is_common(const struct habits *habits, const struct scan_heap *heap, const struct scan_block *block,
                      size_t offset, uint64_t group)
{
    const size_t total = find(habits, group, 0)->blocks;
    uint64_t grips[MOST_GRIPS];

    for (size_t i = 0, count = list_grips(heap, block, offset, grips); i < count; i++) {
        const struct habit_count *grip = find(habits, group, grips[i]);
        const size_t blocks = grip != NULL ? grip->blocks : 0;

        if (is_tag(offset) ? blocks >= FEWEST_WITH_ONE_TAG && blocks * LEAST_SHARE_OF_TAG >= total
                           : blocks >= FEWEST_BLOCKS_ALIKE && blocks * LEAST_SHARE_OF_GRIP >= total)
            return true;
    }
    return false;
}

static int count_explained(struct habits *habits, const struct scan_heap *heap, const struct held_block *held,
                           uint64_t group)
{
    struct habit_count *count = find(habits, group, 0);
    bool is_explained = false, is_tagged = false;

    for (const struct sighting *seen = held->sightings; seen < held->sightings + held->sighting_count; seen++) {
        if (is_common(habits, heap, &held->block, seen->offset, group)) {
            is_explained = true;
            is_tagged |= is_tag(seen->offset);
        }
    }
    count->explained += is_explained;
    count->tagged += is_tagged;
    count->strays +=
        !is_explained && held->sightings[0].offset != 0 && mark_state(*held->block.mark) != BLOCK_REACHABLE;
    return 0;
}

/* Some pointer leads to every possibly lost block, but it may lie in memory that was not read. */
static bool is_evidence(const struct held_block *held)
{
    const size_t count = held->sighting_count - 1;

    return (count > 0 || mark_state(*held->block.mark) == BLOCK_REACHABLE) &&
           (held->block.size < SMALLEST_SLAB_BYTES || count <= MOST_SIGHTINGS_OF_A_LARGE_BLOCK);
}

static int visit_groups(struct habits *habits, const struct scan_heap *heap, const struct list *list,
                        int (*visit)(struct habits *, const struct scan_heap *, const struct held_block *, uint64_t))
{
    const struct sighting *sightings = list->items;
    struct scan_group groups[MOST_GROUPS];
    int result = 0;

    for (size_t first = 0, end; first < list->count && result == 0; first = end) {
        for (end = first + 1; end < list->count && sightings[end].start == sightings[first].start;)
            end++;

        struct held_block held = { .sightings = &sightings[first], .sighting_count = end - first };

        heap->find(heap->context, &sightings[first].start, 1, &held.block);
        if (held.block.mark == NULL || !is_evidence(&held))
            continue;
        for (size_t i = 0, count = list_groups_of_interest(habits, heap, &held.block, groups); i < count && result == 0;
             i++)
            result = visit(habits, heap, &held, groups[i].key);
    }
    return result;
}

static bool sighting_is_before(const void *left_item, const void *right_item)
{
    const struct sighting *left = left_item, *right = right_item;

    return left->start != right->start ? left->start < right->start : left->offset < right->offset;
}

static bool join_sightings(void *kept, const void *other)
{
    return !sighting_is_before(kept, other) && !sighting_is_before(other, kept);
}

/* What one caller of a plain wrapper does says nothing of the others. So in a wide group nearly every block must be
 * held by habit. In a narrow one, the others may be held by their starts, as with a tag of 0. */
static bool has_habits(const struct habit_count *count, bool may_have_others)
{
    const size_t total = count->blocks, others = total - count->explained;

    return count->explained >= FEWEST_BLOCKS_ALIKE && (size_t)count->strays * LARGEST_SHARE_OF_STRAYS <= total &&
           (may_have_others ? (size_t)count->explained * LEAST_SHARE_EXPLAINED >= total
                            : others * LEAST_SHARE_EXPLAINED <= total);
}

int habits_learn(struct habits *habits, const struct scan_heap *heap, struct list *sightings)
{
    list_sort_and_join(sightings, 0, sighting_is_before, join_sightings);

    int result = visit_groups(habits, heap, sightings, count_grips);

    if (result == 0)
        result = visit_groups(habits, heap, sightings, count_explained);
    for (size_t i = 0; i < habits->capacity; i++)
        habits->has_any |= has_habits(&habits->counts[i], true);
    return result;
}

enum leak_heuristic habits_explain(const struct habits *habits, const struct scan_heap *heap,
                                   const struct scan_block *block, uintptr_t pointer)
{
    const size_t offset = pointer - block->start;
    struct scan_group groups[MOST_GROUPS];

    if (!habits_may_explain(heap, block, offset))
        return HEURISTIC_COUNT;
    for (size_t i = 0, count = heap->list_groups(heap->context, block, groups); i < count; i++) {
        const struct habit_count *group = find(habits, groups[i].key, 0);

        if (group == NULL || !has_habits(group, groups[i].is_narrow))
            continue;
        /* Where most blocks have a tag, a rare one is a tag too. */
        if (is_common(habits, heap, block, offset, groups[i].key) ||
            (is_tag(offset) && 2 * (size_t)group->tagged > group->blocks))
            return is_tag(offset) ? HEURISTIC_TAGBITS : HEURISTIC_HEADER;
    }
    return HEURISTIC_COUNT;
}
