/* pointer_reader: turns ranges of memory into batches of pointers with the blocks that they point to.
 * Context: any. */
#include "scanner/pointer_reader.h"

#include <errno.h>
#include <string.h>

enum {
    WORD = sizeof(uintptr_t),
    SMALLEST_SETTLED_BYTES = 4 * SETTLED_GRANULE_BYTES,
    BATCHES_BEFORE_SETTLING = 64, /* A small heap is done before the map's pages would pay for themselves. */
};

void pointer_reader_init(struct pointer_reader *reader, const struct scan_heap *heap, bool (*is_settled)(uint8_t mark))
{
    reader->heap = heap;
    reader->pending = LIST_OF(struct scan_range, heap->allocate);
    reader->is_settled = is_settled;
    reader->settled = (struct settled_map){ .allocate = heap->allocate };
    reader->count = reader->batch_count = 0;
}

static int push(struct pointer_reader *reader, struct scan_range range)
{
    if (range.start + WORD > range.end)
        return 0;
    if (!list_reserve(&reader->pending, 1))
        return -ENOMEM;
    ((struct scan_range *)reader->pending.items)[reader->pending.count++] = range;
    __builtin_prefetch((const void *)range.start);
    return 0;
}

int pointer_reader_add_range(struct pointer_reader *reader, struct scan_range range)
{
    if (!reader->heap->unaligned)
        range.start = (range.start + WORD - 1) / WORD * WORD;
    return push(reader, range);
}

/* A described pointer counts wherever it lies, so packed structs need no `unaligned`. */
static int add_fields(struct pointer_reader *reader, const struct scan_block *block, const struct scan_layout *layout,
                      struct scan_range part)
{
    size_t first = (part.start - block->start) / layout->element_bytes * layout->element_bytes;
    int result = 0;

    for (uintptr_t element = block->start + first; element < part.end; element += layout->element_bytes) {
        for (size_t i = 0; i < layout->pointer_count && result == 0; i++) {
            uintptr_t field = element + layout->pointer_offsets[i];

            if (field >= part.start && field + WORD <= part.end)
                result = push(reader, (struct scan_range){ field, field + WORD });
        }
    }
    return result;
}

static int add_readable_parts(struct pointer_reader *reader, const struct scan_block *block,
                              const struct scan_layout *layout, struct scan_range rest)
{
    const struct scan_heap *heap = reader->heap;
    struct scan_range part;
    int result = 0;

    while (result == 0 && rest.start < rest.end && heap->first_readable(heap->context, rest, &part)) {
        result = layout != NULL ? add_fields(reader, block, layout, part) : pointer_reader_add_range(reader, part);
        rest.start = part.end;
    }
    return result;
}

/* So that a large block is read from its start. Tables tend to list blocks in the order of their addresses. */
static void reverse_pending(struct pointer_reader *reader, size_t first)
{
    struct scan_range *pending = reader->pending.items;

    for (size_t last = reader->pending.count - 1; first < last; first++, last--) {
        const struct scan_range range = pending[first];

        pending[first] = pending[last];
        pending[last] = range;
    }
}

int pointer_reader_add_block(struct pointer_reader *reader, const struct scan_block *block)
{
    const struct scan_heap *heap = reader->heap;
    const struct scan_layout *layout = heap->layout != NULL ? heap->layout(heap->context, block) : NULL;
    struct scan_range whole = { block->start, block->start + block->extent };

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
    int result = add_readable_parts(reader, block, NULL, (struct scan_range){ described_end, whole.end });
    if (result < 0 || layout->pointer_count == 0)
        return result;
    return add_readable_parts(reader, block, layout, (struct scan_range){ block->start, described_end });
}

/* Returns where it stopped. Every word is stored and only candidates are counted, so the loop has no branch to
 * mispredict. */
static uintptr_t gather(struct pointer_reader *reader, struct scan_range range)
{
    const uintptr_t mask = reader->heap->pointer_mask, lowest = reader->heap->span.start;
    const uintptr_t span = reader->heap->span.end - lowest, step = reader->heap->unaligned ? 1 : WORD;
    uintptr_t place = range.start;
    size_t count = reader->count;

    for (; place + WORD <= range.end && count < POINTER_BATCH_SIZE; place += step) {
        uintptr_t value;

        memcpy(&value, (const void *)place, sizeof value);
        value &= mask;
        reader->values[count] = value;
        reader->places[count] = place;
        count += value - lowest < span;
    }
    reader->count = count;
    return place;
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

static void note_settled(struct pointer_reader *reader)
{
    for (size_t i = 0; i < reader->count; i++) {
        const struct scan_block *block = &reader->targets[i];

        if (block->size >= SMALLEST_SETTLED_BYTES && (block->mark == NULL || reader->is_settled(*block->mark)))
            settled_map_add(&reader->settled,
                            (struct scan_range){ block->start + (block->mark != NULL), block->start + block->size },
                            reader->values[i]);
    }
}

bool pointer_reader_next(struct pointer_reader *reader)
{
    struct scan_range *pending = reader->pending.items;

    reader->count = 0;
    while (reader->pending.count > 0 && reader->count < POINTER_BATCH_SIZE / 2) {
        const size_t first = reader->count;

        while (reader->pending.count > 0 && reader->count < POINTER_BATCH_SIZE) {
            struct scan_range *last = &pending[reader->pending.count - 1];

            last->start = gather(reader, *last);
            if (last->start + WORD > last->end)
                reader->pending.count--;
        }
        if (reader->settled.regions != NULL)
            drop_settled(reader, first);
    }
    if (reader->count == 0)
        return false;
    reader->heap->find(reader->heap->context, reader->values, reader->count, reader->targets);
    if (++reader->batch_count > BATCHES_BEFORE_SETTLING && !reader->heap->has_nested_blocks)
        note_settled(reader);
    return true;
}
