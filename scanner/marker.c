/* Marking has two passes: first all that is reachable, then what hangs from the possibly lost blocks. So no block is
 * read as possible and then again as reachable.
 *
 * A pass that goes on for long is shared with the heap's partner thread. Both threads may then meet a block at once,
 * and both read it, which does no harm. A mark only ever rises, so the result is that of one thread. */
#include "scanner/marker.h"

#include "scanner/heuristics.h"
#include "scanner/pointer_reader.h"
#include "scanner/work_share.h"

enum {
    /* Blocks of this size or more wait until the smaller ones are done, and are read one at a time. Where a program
     * carves its objects from large slabs, the list of slabs is then read before any slab. So every slab is marked by
     * the time that the many pointers between them are met, and the settled map can drop those. */
    LARGE_BLOCK_BYTES = 1024,
    /* A "step" is a batch of pointers, or a waiting block. Starting a thread costs about fifty. */
    STEPS_BEFORE_SHARING = 1024,
    STEPS_BETWEEN_OFFERS = 8,
};

enum pass {
    PASS_REACHABLE,
    PASS_POSSIBLE,
};

struct marker {
    struct pointer_reader reader;
    enum pass pass;
    /* Both of uintptr_t: the starts of blocks. */
    struct list waiting;  /* To be read in this pass, in the order found. */
    struct list possible; /* An interior pointer has reached them first. */
    struct work work;

    unsigned thread; /* 0, or 1 for the partner. */
    size_t step_count;
    size_t possible_blocks; /* Counted as the second pass reads them. */
    struct team *team;      /* NULL while this thread works alone. */
};

struct team {
    struct work_share share;
    struct marker partner;
    int partners_result;
};

uint8_t marker_judge_pointer(const struct scan_heap *heap, const struct scan_block *block, uintptr_t pointer)
{
    if (pointer == block->start || (heap->traits(heap->context, block->site) & TRAIT_HELD_BY_INTERIOR))
        return BLOCK_REACHABLE;

    enum leak_heuristic heuristic = heuristics_explain(heap, block, pointer);
    if (heuristic == HEURISTIC_COUNT)
        return BLOCK_POSSIBLE;
    return (uint8_t)(BLOCK_REACHABLE | (heuristic + 1) << MARK_HEURISTIC_SHIFT);
}

static uint8_t mark_of(const struct scan_block *block)
{
    return __atomic_load_n(block->mark, __ATOMIC_RELAXED);
}

static void set_mark(const struct scan_block *block, uint8_t mark)
{
    __atomic_store_n(block->mark, mark, __ATOMIC_RELAXED);
}

/* Returns false if the block has as good a mark by now. Nothing is better than BLOCK_REACHABLE, so that needs no
 * exchange. */
static bool raise_mark(const struct scan_block *block, uint8_t *before, uint8_t mark)
{
    if (mark == BLOCK_REACHABLE) {
        set_mark(block, mark);
        return true;
    }
    while (*before != mark && mark_state(*before) != BLOCK_REACHABLE)
        if (__atomic_compare_exchange_n(block->mark, before, mark, false, __ATOMIC_RELAXED, __ATOMIC_RELAXED))
            return true;
    return false;
}

ALWAYS_INLINE int follow_from_reachable(struct marker *marker, const struct scan_block *block, uintptr_t pointer)
{
    uint8_t before = mark_of(block);

    if (mark_state(before) == BLOCK_REACHABLE) {
        if ((before & MARK_HEURISTIC_MASK) != 0 && pointer == block->start)
            set_mark(block, BLOCK_REACHABLE);
        return 0;
    }

    const uint8_t mark = marker_judge_pointer(marker->reader.heap, block, pointer);

    if (!raise_mark(block, &before, mark))
        return 0;
    if (mark == BLOCK_REACHABLE)
        pointer_reader_settle_start(&marker->reader, block);
    if (mark != BLOCK_POSSIBLE && block->extent < LARGE_BLOCK_BYTES)
        return pointer_reader_add_block(&marker->reader, block);
    return list_append(mark == BLOCK_POSSIBLE ? &marker->possible : &marker->waiting, &block->start, 1);
}

static int follow_from_possible(struct marker *marker, const struct scan_block *block)
{
    if (mark_of(block) != BLOCK_UNREACHED)
        return 0;
    set_mark(block, BLOCK_POSSIBLE);
    pointer_reader_settle_start(&marker->reader, block);
    marker->possible_blocks += block->extent < LARGE_BLOCK_BYTES;
    return block->extent < LARGE_BLOCK_BYTES ? pointer_reader_add_block(&marker->reader, block)
                                             : list_append(&marker->waiting, &block->start, 1);
}

static int follow_batch(struct marker *marker)
{
    const struct pointer_reader *reader = &marker->reader;
    int result = 0;

    for (size_t i = 0; i < reader->count && result == 0; i++)
        if (reader->targets[i].mark != NULL)
            result = marker->pass == PASS_REACHABLE
                         ? follow_from_reachable(marker, &reader->targets[i], reader->values[i])
                         : follow_from_possible(marker, &reader->targets[i]);
    return result;
}

/* A block that an interior pointer reached first may have turned out reachable, and has been read then. */
static int take_waiting_block(struct marker *marker)
{
    const struct scan_heap *heap = marker->reader.heap;
    struct scan_block block;

    heap->find(heap->context, (const uintptr_t *)marker->waiting.items + marker->work.next_start++, 1, &block);
    if (block.mark == NULL || (marker->pass == PASS_POSSIBLE && mark_of(&block) != BLOCK_POSSIBLE))
        return 0;
    marker->possible_blocks += marker->pass == PASS_POSSIBLE;
    return pointer_reader_add_block(&marker->reader, &block);
}

static bool is_reachable(uint8_t mark)
{
    return mark_state(mark) == BLOCK_REACHABLE;
}

static bool is_reached(uint8_t mark)
{
    return mark != BLOCK_UNREACHED;
}

static void begin(struct marker *marker, const struct scan_heap *heap)
{
    *marker = (struct marker){ .waiting = LIST_OF(uintptr_t, heap->allocate),
                               .possible = LIST_OF(uintptr_t, heap->allocate),
                               .work = { &marker->reader.pending, &marker->waiting, 0 } };
    pointer_reader_init(&marker->reader, heap, is_reachable);
    marker->reader.settles_possible = true;
}

static void enter_pass(struct marker *marker, enum pass pass)
{
    marker->pass = pass;
    marker->reader.is_settled = pass == PASS_REACHABLE ? is_reachable : is_reached;
}

static bool is_time_to_share(struct marker *marker)
{
    return ++marker->step_count % STEPS_BETWEEN_OFFERS == 0 && marker->step_count >= STEPS_BEFORE_SHARING;
}

/* Goes on until no work is left, or until a partner is wanted. */
static int work(struct marker *marker, bool may_want_partner)
{
    int result = 0;

    while (result == 0) {
        if (pointer_reader_next(&marker->reader))
            result = follow_batch(marker);
        else if (marker->work.next_start < marker->waiting.count)
            result = take_waiting_block(marker);
        else if (marker->team == NULL || !work_share_await(&marker->team->share, marker->thread))
            return 0;
        if (result < 0 || !is_time_to_share(marker))
            continue;
        if (marker->team != NULL)
            result = work_share_offer(&marker->team->share, marker->thread);
        else if (may_want_partner && marker->reader.settled.regions != NULL && work_is_plenty(&marker->work))
            return 0;
    }
    /* The other thread must not wait for ever. */
    while (marker->team != NULL && work_share_await(&marker->team->share, marker->thread))
        continue;
    return result;
}

static void work_as_partner(const struct scan_heap *heap, void *argument)
{
    struct team *team = argument;

    team->partner.reader.heap = heap;
    team->partners_result = work(&team->partner, false);
}

static int work_in_team(struct marker *marker)
{
    const struct scan_heap *heap = marker->reader.heap;
    struct team team = { .share.works = { &marker->work, &team.partner.work } };

    begin(&team.partner, heap);
    enter_pass(&team.partner, marker->pass);
    team.partner.reader.settled = marker->reader.settled;
    team.partner.thread = 1;
    team.partner.step_count = marker->step_count;
    team.partner.team = &team;
    if (!heap->partner->start(heap->partner->context, work_as_partner, &team))
        return work(marker, false);
    marker->team = &team;

    const int result = work(marker, false);

    marker->team = NULL;
    heap->partner->join(heap->partner->context);
    marker->possible_blocks += team.partner.possible_blocks;
    if (result < 0 || team.partners_result < 0)
        return result < 0 ? result : team.partners_result;
    return team.partner.possible.count > 0
               ? list_append(&marker->possible, team.partner.possible.items, team.partner.possible.count)
               : 0;
}

static int run_pass(struct marker *marker, enum pass pass)
{
    enter_pass(marker, pass);

    const int result = work(marker, marker->reader.heap->partner != NULL);

    return result == 0 && work_is_plenty(&marker->work) ? work_in_team(marker) : result;
}

int marker_mark_and_count(const struct scan_heap *heap, const struct scan_roots *roots, size_t *possible_blocks)
{
    struct marker marker;
    struct scan_block block;
    int result = 0;

    begin(&marker, heap);
    for (size_t i = 0; i < roots->anchor_count && result == 0; i++) {
        heap->find(heap->context, &roots->anchors[i], 1, &block);
        if (block.mark != NULL)
            result = follow_from_reachable(&marker, &block, block.start);
    }
    for (size_t i = 0; i < roots->region_count && result == 0; i++)
        result = pointer_reader_add_region(&marker.reader, roots->regions[i]);
    if (result == 0)
        result = run_pass(&marker, PASS_REACHABLE);
    marker.waiting = marker.possible;
    marker.possible = LIST_OF(uintptr_t, heap->allocate);
    marker.work.next_start = 0;
    if (result == 0)
        result = run_pass(&marker, PASS_POSSIBLE);
    *possible_blocks += marker.possible_blocks;
    return result;
}

int marker_mark(const struct scan_heap *heap, const struct scan_roots *roots)
{
    return marker_mark_and_count(heap, roots, &(size_t){ 0 });
}
