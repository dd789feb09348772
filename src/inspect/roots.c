/* roots: collects the ranges that a scan starts from.
 * Context: threads stopped, or a snapshot. */
#include "inspect/roots.h"

#include <errno.h>
#include <string.h>

#include "inspect/glibc_heaps.h"
#include "inspect/non_roots.h"
#include "inspect/readable_memory.h"
#include "inspect/scan_memory.h"
#include "scanner/heap.h"
#include "track/declarations.h"
#include "track/linkage.h"
#include "track/thread_state.h"
#include "track/tracker.h"

/* Copying lengthens the pause. Shared memory beyond this is read after the threads have resumed. */
enum {
    MOST_SHARED_BYTES_COPIED = 32 << 20
};

int roots_add_range(struct scan *scan, struct address_range range)
{
    int result = list_append(&scan->root_ranges, &(struct scan_range){ range.start, range.end }, 1);

    return result < 0 ? result : list_append(&scan->root_origins, &range.start, 1);
}

static int add_words(struct scan *scan, const uintptr_t *words, size_t count)
{
    return roots_add_range(scan, (struct address_range){ (uintptr_t)words, (uintptr_t)(words + count) });
}

int roots_add_readable(struct scan *scan, struct address_range rest)
{
    struct address_range part;
    int result = 0;

    for (; result == 0 && rest.start < rest.end && readable_memory_first(&scan->map, rest, &part);
         rest.start = part.end)
        result = roots_add_range(scan, part);
    return result;
}

/* A large block has a mapping of its own, which may have merged with its neighbours. */
static int add_between_blocks(struct scan *scan, struct address_range whole)
{
    struct address_range rest = whole;
    struct block_cursor cursor;
    struct block_record block;
    int result = 0;

    if (block_tree_find(&tracker.blocks, rest.start, &block))
        rest.start = block.start + block.extent;
    block_cursor_start(&cursor, &tracker.blocks, rest, false);
    while (result == 0 && block_cursor_next(&cursor, &block)) {
        if (block.start + block.extent <= rest.start)
            continue;

        const struct address_range heap = glibc_chunks_around(&block, whole);
        if (glibc_is_in_other_arena(&block))
            non_roots_warn_of_unknown_heap(scan);
        result = roots_add_readable(scan, (struct address_range){ rest.start, heap.start });
        rest.start = higher_of(rest.start, heap.end);
    }
    return result < 0 ? result : roots_add_readable(scan, rest);
}

static int add_mapping(struct scan *scan, const struct list *non_roots, struct mapping *mapping)
{
    const struct address_range *excluded = non_roots->items;
    struct address_range rest = mapping->range;
    size_t next = list_count_up_to(non_roots, rest.start);
    int result = 0;

    mapping->flags |= MAPPING_TAKEN;
    if (next > 0)
        rest.start = higher_of(rest.start, excluded[next - 1].end);
    for (; result == 0 && next < non_roots->count && excluded[next].start < rest.end; next++) {
        result = add_between_blocks(scan, (struct address_range){ rest.start, excluded[next].start });
        rest.start = excluded[next].end;
    }
    return result < 0 || rest.start >= rest.end ? result : add_between_blocks(scan, rest);
}

static bool is_waiting_root(const struct mapping *mapping)
{
    return (mapping->flags & (MAPPING_READABLE | MAPPING_WRITABLE | MAPPING_TAKEN)) ==
           (MAPPING_READABLE | MAPPING_WRITABLE);
}

static int copy_ranges(struct scan *scan, size_t first, size_t *budget_bytes)
{
    for (size_t i = first; i < scan->root_ranges.count; i++) {
        struct scan_range *range = (struct scan_range *)scan->root_ranges.items + i;
        size_t size_bytes = range->end - range->start, skew = range->start % WORD_BYTES;

        if (size_bytes > *budget_bytes)
            continue;

        char *copy = scan_memory_take(skew + size_bytes);
        if (copy == NULL)
            return -ENOMEM;
        memcpy(copy + skew, (const void *)range->start, size_bytes);
        *range = (struct scan_range){ (uintptr_t)copy + skew, (uintptr_t)copy + skew + size_bytes };
        *budget_bytes -= size_bytes;
    }
    return 0;
}

static void drop_chunk_headers(uintptr_t *words, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (glibc_is_chunk_header_in_block(words[i]))
            words[i] = 0;
}

static int add_allocator_frames(struct scan *scan, const struct stopped_thread *thread)
{
    const struct address_range frames = thread_allocator_frames(scan, thread);
    const size_t first = scan->root_ranges.count, count = (frames.end - frames.start) / WORD_BYTES;
    size_t no_limit = SIZE_MAX;

    if (count == 0)
        return 0;
    if (roots_add_range(scan, frames) < 0 || copy_ranges(scan, first, &no_limit) < 0)
        return -ENOMEM;
    drop_chunk_headers((uintptr_t *)((struct scan_range *)scan->root_ranges.items)[first].start, count);
    drop_chunk_headers(thread->context->registers.value, REGISTER_COUNT);
    drop_chunk_headers(thread->context->vectors, thread->context->vector_count);
    return 0;
}

/* A stack from malloc is in use although nothing need point to its start. */
static int add_thread(struct scan *scan, const struct stopped_thread *thread)
{
    const struct platform_thread_context *context = thread->context;
    const struct thread_state *state = threads_state_of(thread);
    const uintptr_t anchors[] = { context->registers.value[REGISTER_SP], context->thread_pointer,
                                  state != NULL ? state->signal_stack.start : 0 };
    int result = list_append(&scan->anchors, anchors, COUNT_OF(anchors));

    if (result == 0)
        result = add_allocator_frames(scan, thread);
    if (result == 0)
        result = add_words(scan, context->registers.value, REGISTER_COUNT);
    if (result == 0 && thread_has_live_scratch(thread))
        result = add_words(scan, context->vectors, context->vector_count);
    return result;
}

void roots_begin(struct scan *scan)
{
    scan->root_ranges = SCAN_LIST(struct scan_range);
    scan->root_origins = SCAN_LIST(uintptr_t);
    scan->anchors = SCAN_LIST(uintptr_t);
}

int roots_copy_unforked(struct scan *scan, const struct list *non_roots)
{
    size_t shared_budget_bytes = MOST_SHARED_BYTES_COPIED, no_limit = SIZE_MAX;
    int result = 0;

    for (struct mapping *mapping = scan->map.mappings.items; mapping < memory_map_end(&scan->map) && result == 0;
         mapping++) {
        const size_t first = scan->root_ranges.count;

        if (!(mapping->flags & (MAPPING_SHARED | MAPPING_NOT_FORKED)) || !(mapping->flags & MAPPING_READABLE))
            continue;
        if (block_tree_overlaps(&tracker.blocks, mapping->range))
            return -EBUSY;
        if (is_waiting_root(mapping))
            result = add_mapping(scan, non_roots, mapping);
        if (result == 0)
            result = copy_ranges(scan, first, mapping->flags & MAPPING_NOT_FORKED ? &no_limit : &shared_budget_bytes);
    }
    return result;
}

int roots_collect_rest(struct scan *scan, const struct list *non_roots)
{
    int result = 0;

    for (struct mapping *mapping = scan->map.mappings.items; mapping < memory_map_end(&scan->map) && result == 0;
         mapping++)
        if (is_waiting_root(mapping))
            result = add_mapping(scan, non_roots, mapping);
    if (result == 0)
        result = roots_add_readable(scan, runtime_layout.sealed_data);
    for (uint32_t i = 0; i < declarations.roots.count && result == 0; i++)
        result = roots_add_readable(scan, *(const struct address_range *)stable_array_at(&declarations.roots, i));
    if (result == 0)
        result = add_words(scan, scan->kernel_words.items, scan->kernel_words.count);
    /* Registers come last, because a variable that holds the same pointer explains more. */
    for (const struct stopped_thread *thread = scan->threads.items; thread < threads_end(scan) && result == 0; thread++)
        if (thread->state == STOP_DONE)
            result = add_thread(scan, thread);
    return result;
}
