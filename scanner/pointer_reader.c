#include "scanner/pointer_reader.h"

#include <errno.h>
#include <string.h>

#include "platform/base/compiler.h"
#include "scanner/heuristics.h"

enum {
    WORD = sizeof(uintptr_t),
    SMALLEST_SETTLED_BYTES = 32 * SETTLED_GRANULE_BYTES,
    FEWEST_WORDS_FOR_VECTORS = 24,
    BATCHES_BEFORE_SETTLING = 32, /* A small heap is done before the map's pages would pay for themselves. */
};

void pointer_reader_init(struct pointer_reader *reader, const struct scan_heap *heap, bool (*is_settled)(uint8_t mark))
{
    reader->heap = heap;
    reader->pending = LIST_OF(struct scan_region, heap->allocate);
    reader->is_settled = is_settled;
    reader->unsettled_bytes = NULL;
    reader->settles_possible = reader->is_settling = false;
    reader->settled = (struct settled_map){ .allocate = heap->allocate };
    reader->count = reader->batch_count = 0;
}

/* Queues the words from `start` up to `end`, which lie in `region`. This runs for every block, and is inline so that
 * the region stays in registers. */
ALWAYS_INLINE int push(struct pointer_reader *reader, struct scan_region region, uintptr_t start, uintptr_t end)
{
    if (start + WORD > end)
        return 0;
    if (!list_reserve(&reader->pending, 1))
        return -ENOMEM;

    const char *bytes = region.bytes + (start - region.start);
    ((struct scan_region *)reader->pending.items)[reader->pending.count++] = (struct scan_region){ start, end, bytes };
    __builtin_prefetch(bytes);
    return 0;
}

ALWAYS_INLINE int push_whole(struct pointer_reader *reader, struct scan_region region)
{
    return push(reader, region, reader->heap->unaligned ? region.start : align_up(region.start, WORD), region.end);
}

int pointer_reader_add_region(struct pointer_reader *reader, struct scan_region region)
{
    return push_whole(reader, region);
}

/* Queues only the words that the layout lists as pointers. They count whatever their alignment, so a packed struct does
 * not need the `unaligned` option. */
static int add_fields(struct pointer_reader *reader, const struct scan_block *block, const struct scan_layout *layout,
                      struct scan_region part)
{
    size_t first = (part.start - block->start) / layout->element_bytes * layout->element_bytes;
    int result = 0;

    for (uintptr_t element = block->start + first; element < part.end; element += layout->element_bytes) {
        for (size_t i = 0; i < layout->pointer_count && result == 0; i++) {
            uintptr_t field = element + layout->pointer_offsets[i];

            if (field >= part.start && field + WORD <= part.end)
                result = push(reader, part, field, field + WORD);
        }
    }
    return result;
}

ALWAYS_INLINE int add_readable_parts(struct pointer_reader *reader, const struct scan_block *block,
                                     const struct scan_layout *layout, struct address_range rest)
{
    const struct memory_view *memory = &reader->heap->memory;
    struct address_range part;
    const char *bytes;
    int result = 0;

    while (result == 0 && rest.start < rest.end &&
           (bytes = memory->first_readable(memory->context, rest, &part)) != NULL) {
        const struct scan_region region = { part.start, part.end, bytes };

        result = layout != NULL ? add_fields(reader, block, layout, region) : push_whole(reader, region);
        rest.start = part.end;
    }
    return result;
}

/* Pending ranges are taken last first, so this has a block of several parts read from its start. Tables tend to list
 * blocks in the order of their addresses. */
static void reverse_pending(struct pointer_reader *reader, size_t first)
{
    struct scan_region *pending = reader->pending.items;

    for (size_t last = reader->pending.count - 1; first < last; first++, last--) {
        const struct scan_region region = pending[first];

        pending[first] = pending[last];
        pending[last] = region;
    }
}

int pointer_reader_add_block(struct pointer_reader *reader, const struct scan_block *block)
{
    const struct scan_heap *heap = reader->heap;
    const struct scan_layout *layout = heap->layout != NULL ? heap->layout(heap->context, block) : NULL;
    struct address_range whole = { block->start, block->start + block->extent };

    if (layout == NULL) {
        const size_t first = reader->pending.count;
        const int result = add_readable_parts(reader, block, NULL, whole);

        if (reader->pending.count > first + 1)
            reverse_pending(reader, first);
        return result;
    }
    if (layout->element_bytes == 0)
        return 0;

    /* Bytes after the last whole element are not described, so they may hold anything. */
    uintptr_t described_end = block->start + block->size / layout->element_bytes * layout->element_bytes;
    int result = add_readable_parts(reader, block, NULL, (struct address_range){ described_end, whole.end });
    if (result < 0 || layout->pointer_count == 0)
        return result;
    return add_readable_parts(reader, block, layout, (struct address_range){ block->start, described_end });
}

/* Adds to the batch the words of `region` whose values lie in the heap's span, and moves the region's start up
 * to where it stopped. Every word is stored, and the next overwrites it unless it counted, so the loop has no
 * branch to mispredict. */
static void gather(struct pointer_reader *reader, struct scan_region *region)
{
    const uintptr_t mask = reader->heap->pointer_mask, lowest = reader->heap->span.start;
    const uintptr_t span = reader->heap->span.end - lowest, step = reader->heap->unaligned ? 1 : WORD;
    const struct address_range hole = reader->heap->hole;
    const uintptr_t end = region->end;
    const char *bytes = region->bytes;
    uintptr_t place = region->start;
    size_t count = reader->count;

    for (; place + WORD <= end && count < POINTER_BATCH_SIZE; place += step, bytes += step) {
        uintptr_t value;

        memcpy(&value, bytes, sizeof value);
        value &= mask;
        reader->values[count] = value;
        reader->places[count] = place;
        count += (value - lowest < span) & !range_contains(hole, value);
    }
    reader->count = count;
    region->start = place;
    region->bytes = bytes;
}

/* As gather(), for many words. */
static void gather_in_bulk(struct pointer_reader *reader, struct scan_region *region)
{
    const struct word_filter filter = { reader->heap->pointer_mask, reader->heap->span, reader->heap->hole };
    const size_t count = lower_of((region->end - region->start) / WORD, POINTER_BATCH_SIZE - reader->count);

    reader->count += platform_select_words(&filter, region->bytes, count, region->start, reader->values + reader->count,
                                           reader->places + reader->count);
    region->start += count * WORD;
    region->bytes += count * WORD;
}

static void drop_settled(struct pointer_reader *reader, size_t first)
{
    const struct settled_map settled = reader->settled;
    size_t kept = first;

    for (size_t i = first, count = reader->count; i < count; i++) {
        const uintptr_t value = reader->values[i];

        reader->values[kept] = value;
        reader->places[kept] = reader->places[i];
        kept += !settled_map_holds(&settled, value);
    }
    reader->count = kept;
}

/* Where the settled part of a block, or of a range without blocks, starts. A block's first byte is left out, because a
 * pointer to its start still matters: it clears the note that only a heuristic had reached the block. */
static size_t first_settled_byte(const struct pointer_reader *reader, const struct scan_block *block)
{
    if (block->mark == NULL)
        return 0;

    const uint8_t mark = __atomic_load_n(block->mark, __ATOMIC_RELAXED);

    if (reader->is_settled(mark))
        return reader->unsettled_bytes != NULL ? lower_of(reader->unsettled_bytes(block), block->size) : 1;
    return reader->settles_possible && mark == BLOCK_POSSIBLE ? heuristics_reach(reader->heap, block) : block->size;
}

static bool is_settled_already(const struct pointer_reader *reader, uintptr_t address)
{
    return reader->settled.regions != NULL && settled_map_holds(&reader->settled, address);
}

/* For the batch before, whose blocks have their marks by now. */
static void note_settled(struct pointer_reader *reader)
{
    for (size_t i = 0; i < reader->count; i++) {
        const struct scan_block *block = &reader->targets[i];
        const uintptr_t granule = align_down(reader->values[i], SETTLED_GRANULE_BYTES),
                        end = block->start + block->size;

        if (block->size >= SMALLEST_SETTLED_BYTES && granule > block->start && granule + SETTLED_GRANULE_BYTES <= end &&
            !is_settled_already(reader, reader->values[i]))
            settled_map_add(&reader->settled,
                            (struct address_range){ block->start + first_settled_byte(reader, block), end },
                            reader->values[i]);
    }
}

/* A pointer that a heuristic explains is the program's, wherever it lies. */
static void drop_stale_links(struct pointer_reader *reader)
{
    const struct scan_heap *heap = reader->heap;

    for (size_t i = 0; i < reader->count; i++) {
        struct scan_block *block = &reader->targets[i];
        const uintptr_t value = reader->values[i];

        if (block->mark != NULL && value + WORD == block->start + block->extent && value != block->start &&
            heap->is_stale_link(heap->context, reader->places[i]) &&
            !(heap->traits(heap->context, block->site) & TRAIT_HELD_BY_INTERIOR) &&
            heuristics_explain(heap, block, value) == HEURISTIC_COUNT)
            *block = (struct scan_block){ 0 };
    }
}

static void drop_void_words(struct pointer_reader *reader)
{
    const struct scan_void_words *words = &reader->heap->void_words;

    for (size_t i = 0; i < reader->count; i++)
        if (reader->targets[i].mark != NULL && words->include(words->context, reader->places[i], reader->values[i]))
            reader->targets[i] = (struct scan_block){ 0 };
}

bool pointer_reader_next(struct pointer_reader *reader)
{
    struct scan_region *pending = reader->pending.items;

    if (reader->is_settling)
        note_settled(reader);
    reader->count = 0;
    while (reader->pending.count > 0 && reader->count < POINTER_BATCH_SIZE / 2) {
        const size_t first = reader->count;

        while (reader->pending.count > 0 && reader->count < POINTER_BATCH_SIZE * 3 / 4) {
            struct scan_region *last = &pending[reader->pending.count - 1];

            if (last->end - last->start >= FEWEST_WORDS_FOR_VECTORS * WORD && !reader->heap->unaligned)
                gather_in_bulk(reader, last);
            else
                gather(reader, last);
            if (last->start + WORD > last->end)
                reader->pending.count--;
        }
        if (reader->settled.regions != NULL)
            drop_settled(reader, first);
    }
    if (reader->count == 0)
        return false;
    reader->heap->find(reader->heap->context, reader->values, reader->count, reader->targets);
    if (reader->heap->is_stale_link != NULL)
        drop_stale_links(reader);
    if (reader->heap->void_words.include != NULL)
        drop_void_words(reader);
    reader->is_settling = ++reader->batch_count > BATCHES_BEFORE_SETTLING && !reader->heap->has_nested_blocks;
    return true;
}
