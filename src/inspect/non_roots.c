/* non_roots: the writable memory that is no root.
 * Context: threads stopped. */
#include "inspect/non_roots.h"

#include "inspect/coroutines.h"
#include "inspect/glibc_heaps.h"
#include "inspect/scan_memory.h"
#include "inspect/workspace.h"
#include "track/allocator_memory.h"
#include "track/declarations.h"
#include "track/glibc_threads.h"
#include "track/linkage.h"
#include "track/thread_state.h"
#include "track/tracker.h"

enum {
    ALLOCATOR_FRAMES_BYTES = 384
};

struct collection {
    struct scan *scan;
    struct list *ranges;
    int result;
};

static int exclude(void *argument, struct address_range range)
{
    struct collection *collection = argument;

    if (range.start < range.end && collection->result == 0)
        collection->result = list_append(collection->ranges, &range, 1);
    return collection->result;
}

/* The first thread's stack is known only by its limit, and something else may lie within that. */
static int exclude_dead_stack(void *argument, struct address_range dead)
{
    const struct collection *collection = argument;
    const struct mapping *mapping = memory_map_find(&collection->scan->map, dead.end - 1);

    if (dead.start >= dead.end || mapping == NULL)
        return 0;
    return exclude(argument, (struct address_range){ higher_of(dead.start, mapping->range.start), dead.end });
}

static void exclude_ended_thread(void *collection, const struct ended_thread *thread)
{
    exclude_dead_stack(collection, thread->dead_stack);
}

/* A call into libc keeps nothing in them, and what memcpy and the like left there would hide leaks. */
static bool has_live_scratch(const struct platform_thread_context *context)
{
    const uintptr_t instruction = context->registers.value[REGISTER_IP];

    return !(context->in_system_call &&
             (range_contains(runtime_layout.libc, instruction) || range_contains(runtime_layout.library, instruction)));
}

bool thread_has_live_scratch(const struct stopped_thread *thread)
{
    return !thread->is_calling_us && has_live_scratch(thread->context);
}

struct address_range thread_allocator_frames(const struct scan *scan, const struct stopped_thread *thread)
{
    const uintptr_t sp = thread->context->registers.value[REGISTER_SP];
    const uintptr_t instruction = thread->context->registers.value[REGISTER_IP];
    const uintptr_t start = sp - (thread_has_live_scratch(thread) ? RED_ZONE_BYTES : 0);
    const struct mapping *mapping = memory_map_find(&scan->map, start);

    if (!program_allocator.is_glibc || thread->is_calling_us || mapping == NULL ||
        !(mapping->flags & MAPPING_READABLE) || threads_state_of(thread) == NULL ||
        !range_contains(glibc_thread_stack(thread->context->thread_pointer), start) ||
        !(range_contains(runtime_layout.libc, instruction) || range_contains(runtime_layout.library, instruction)))
        return (struct address_range){ 0 };
    return (struct address_range){ align_down(start, WORD_BYTES),
                                   align_down(lower_of(sp + ALLOCATOR_FRAMES_BYTES, mapping->range.end), WORD_BYTES) };
}

/* While a thread runs on some other stack, nothing says how much of its own is live. */
static void exclude_below_stack_pointer(struct collection *collection, const struct stopped_thread *thread)
{
    const struct thread_state *state = threads_state_of(thread);

    if (state == NULL)
        return;

    const uintptr_t sp = thread->context->registers.value[REGISTER_SP];
    const uintptr_t live = sp - (thread_has_live_scratch(thread) ? RED_ZONE_BYTES : 0);
    const struct address_range stack = glibc_thread_stack(thread->context->thread_pointer);
    const struct address_range signal_stack = { state->signal_stack.start,
                                                state->signal_stack.start + state->signal_stack.size_bytes };
    exclude(collection, thread_allocator_frames(collection->scan, thread));
    if (range_contains(signal_stack, sp)) {
        exclude(collection, (struct address_range){ signal_stack.start, live });
        return;
    }
    /* Then our handler is all that runs there. */
    if (range_contains(signal_stack, (uintptr_t)thread->our_signal_frame))
        exclude(collection, signal_stack);
    if (range_contains(stack, sp) &&
        !coroutines_may_run_within(state, &thread->context->registers, !thread->is_calling_us))
        exclude_dead_stack(collection, (struct address_range){ stack.start, live });
}

/* The kernel writes only parts of a signal frame, and dead stack shows through the rest. */
static void exclude_unwritten_parts(struct collection *collection, const void *ucontext)
{
    struct platform_thread_context interrupted;
    struct address_range gaps[PLATFORM_MOST_FRAME_GAPS];

    platform_context_from_signal(&interrupted, ucontext);

    const size_t count = platform_signal_frame_gaps(ucontext, has_live_scratch(&interrupted), gaps);
    for (size_t i = 0; i < count; i++)
        exclude(collection, gaps[i]);
}

static void exclude_our_memory(struct collection *collection)
{
    const struct address_range library = runtime_layout.library, pool = allocator_startup_pool();
    struct address_range mapping;

    for (size_t position = 0; platform_next_own_mapping(&position, &mapping);)
        exclude(collection, mapping);
    exclude(collection, (struct address_range){ (uintptr_t)&workspace, (uintptr_t)(&workspace + 1) });
    exclude(collection, (struct address_range){ (uintptr_t)&tracker, (uintptr_t)(&tracker + 1) });
    exclude(collection, (struct address_range){ (uintptr_t)&pool_blocks, (uintptr_t)(&pool_blocks + 1) });
    /* In a static program the rest of our data lies among the program's, and holds no block's address. */
    if (range_contains(library, pool.start)) {
        exclude(collection, (struct address_range){ library.start, pool.start });
        exclude(collection, (struct address_range){ pool.end, library.end });
    }
}

/* Empty if the kernel cannot be asked. */
static struct address_range break_area(void)
{
    const long current_break = SYSCALL(brk, 0);

    if (current_break <= (long)tracker.first_break || (long)tracker.first_break <= 0)
        return (struct address_range){ 0 };
    return (struct address_range){ tracker.first_break, (uintptr_t)current_break };
}

static void exclude_break_area(struct collection *collection)
{
    struct list taken = SCAN_LIST(struct address_range);
    uintptr_t start = tracker.first_break;

    for (uint32_t i = 0; i < program_breaks.count && collection->result == 0; i++)
        collection->result = list_append(&taken, stable_array_at(&program_breaks, i), 1);
    list_sort(&taken, list_key_is_before);
    for (size_t i = 0; i < taken.count; i++) {
        struct address_range range = ((const struct address_range *)taken.items)[i];

        if (range.start < range.end) {
            exclude(collection, (struct address_range){ start, range.start });
            start = higher_of(start, range.end);
        }
    }
    exclude(collection, (struct address_range){ start, break_area().end });
}

static void merge(struct list *list)
{
    struct address_range *ranges = list->items;
    size_t count = 0;

    list_sort(list, list_key_is_before);
    for (size_t i = 0; i < list->count; i++) {
        if (count > 0 && ranges[i].start <= ranges[count - 1].end)
            ranges[count - 1].end = higher_of(ranges[count - 1].end, ranges[i].end);
        else
            ranges[count++] = ranges[i];
    }
    list->count = count;
}

int non_roots_collect(struct scan *scan, struct list *ranges)
{
    struct collection collection = { scan, ranges, 0 };

    *ranges = SCAN_LIST(struct address_range);
    exclude_our_memory(&collection);
    exclude_break_area(&collection);
    exclude(&collection, runtime_layout.allocator);
    for (uint32_t i = 0; i < allocator_mappings.count; i++)
        exclude(&collection, *(const struct address_range *)stable_array_at(&allocator_mappings, i));
    for (uint32_t i = 0; i < declarations.pool_areas.count; i++)
        exclude(&collection, *(const struct address_range *)stable_array_at(&declarations.pool_areas, i));
    if (!glibc_visit_heaps(&scan->map, exclude, &collection) && program_allocator.has_known_headers)
        non_roots_warn_of_unknown_heap(scan);
    if (!glibc_visit_ended_threads(exclude_ended_thread, &collection) && glibc_is_multi_threaded())
        scan_warn(scan, "this glibc does not list its ended threads as any release that leakscan knows", 0,
                  "their stacks count as roots and may hide leaks, and threads that were never joined are not found.");
    for (const struct stopped_thread *thread = scan->threads.items; thread < threads_end(scan); thread++)
        exclude_below_stack_pointer(&collection, thread);
    if (scan->request.caller_signal_frame != NULL)
        exclude_unwritten_parts(&collection, scan->request.caller_signal_frame);
    merge(ranges);
    return collection.result;
}

int non_roots_collect_rest(struct scan *scan, struct list *ranges)
{
    struct collection collection = { scan, ranges, 0 };

    glibc_visit_mapped_first_heap(&scan->map, break_area(), exclude, &collection);
    merge(ranges);
    return collection.result;
}

void non_roots_warn_of_unknown_heap(struct scan *scan)
{
    scan_warn(scan, "part of glibc's heap is not laid out as in any release that leakscan knows", 0,
              "freed memory there counts as a root, and may hide leaks. Check for a newer leakscan.");
}
