#include "inspect/stop/capture.h"

#include "inspect/process/workspace.h"
#include "inspect/stop/coroutines.h"
#include "inspect/stop/ended_threads.h"
#include "inspect/stop/kernel_roots.h"
#include "track/blocks/blame_log.h"
#include "track/blocks/declarations.h"
#include "track/blocks/followed_blocks.h"
#include "track/blocks/held_blocks.h"
#include "track/blocks/ordinals.h"
#include "track/entry/allocator_memory.h"
#include "track/entry/entry_malloc.h"
#include "track/program/runtime_layout.h"
#include "track/program/settings.h"
#include "track/stacks/frame_table.h"
#include "track/stacks/site_store.h"
#include "track/stacks/stack_search.h"
#include "track/stacks/thread_lifetime.h"
#include "track/state/own_threads.h"
#include "track/state/sampler.h"
#include "track/state/startup_pool.h"
#include "track/state/tracker.h"

struct block_source capture_blocks(void)
{
    return (struct block_source){ .heap_blocks = &tracker.blocks,
                                  .pool_blocks = pool_blocks.used_tiers != 0 ? &pool_blocks : NULL,
                                  .has_ignored_blocks = declarations.has_ignored_blocks,
                                  .is_allocator_libcs = program_allocator.is_glibc,
                                  .has_known_headers = program_allocator.has_known_headers,
                                  .sites = site_store_all(),
                                  .frames = frame_table_all(),
                                  .modules = module_list_all(),
                                  .entry_code = (uintptr_t)entry_allocate,
                                  .types = &declarations.types,
                                  .allocator_mappings = &allocator_mappings,
                                  .program_breaks = &program_breaks,
                                  .pool_areas = &declarations.pool_areas,
                                  .declared_roots = &declarations.roots,
                                  .find_blame = blame_log_find,
                                  .find_ordinal = ordinals_find,
                                  .following = following,
                                  .find_frame_owner = stack_search_find_holder };
}

struct handoff_count capture_allocations(const struct thread_list *threads)
{
    struct handoff_count total = thread_lifetime_ended_allocations();

    for (const struct stopped_thread *thread = thread_list_first(threads); thread < thread_list_end(threads);
         thread++) {
        const struct thread_state *state = stopped_thread_state(thread);

        total.bytes += state != NULL ? state->allocated_bytes : 0;
        total.blocks += state != NULL ? state->allocated_blocks : 0;
    }
    return total;
}

/* The path stands only until the hand-off takes the name of the module's mapping. */
static bool find_module(void *unused, uintptr_t address, struct code_module *module)
{
    struct loaded_object object;

    (void)unused;
    if (!loaded_object_find(address, &object))
        return false;
    *module = module_list_describe(&object, settings.program_path);
    return true;
}

/* Empty if the kernel cannot be asked. */
static struct address_range find_break_area(void)
{
    const long current_break = SYSCALL(brk, 0);
    const bool is_known = current_break > (long)tracker.first_break && (long)tracker.first_break > 0;

    return (struct address_range){ tracker.first_break, is_known ? (uintptr_t)current_break : tracker.first_break };
}

static int add_libc_data(struct list *ranges)
{
    struct loaded_object libc;
    int result = 0;

    if (!loaded_object_find((uintptr_t)&LIBC_OWN_SYMBOL, &libc))
        return 0;
    for (const Elf64_Phdr *segment = libc.segments; segment < libc.segments + libc.segment_count && result == 0;
         segment++) {
        const uintptr_t start = loaded_object_range(&libc, segment).start;

        if (segment->p_type == PT_LOAD && (segment->p_flags & PF_W))
            result = list_append(ranges, &(struct address_range){ start, start + libc_arena_search_bytes(segment) }, 1);
    }
    return result;
}

static struct image_thread describe_thread(const struct stopped_thread *stopped)
{
    const struct thread_state *state = stopped_thread_state(stopped);
    const struct platform_thread_context *context = stopped->context;
    struct image_thread thread = { .id = (uint32_t)stopped->id,
                                   .context = context,
                                   .is_calling_us = stopped->is_calling_us };

    if (state == NULL)
        return thread;
    thread.stack = own_threads_stack_of(context->thread_pointer);
    thread.storage = libc_thread_storage(&own_threads, context->thread_pointer);
    thread.signal_stack =
        (struct address_range){ state->signal_stack.start, state->signal_stack.start + state->signal_stack.size_bytes };
    thread.is_signal_stack_ours = range_contains(thread.signal_stack, (uintptr_t)stopped->our_signal_frame);
    thread.may_run_coroutine = coroutines_may_run_within(state, &context->registers, !stopped->is_calling_us);
    return thread;
}

static int add_threads(const struct thread_list *threads, struct list *described)
{
    int result = 0;

    for (const struct stopped_thread *thread = thread_list_first(threads);
         thread < thread_list_end(threads) && result == 0; thread++) {
        if (thread->state == STOP_DONE) {
            const struct image_thread description = describe_thread(thread);

            result = list_append(described, &description, 1);
        }
    }
    return result;
}

/* Our own memory is full of blocks' addresses, and must be no root. The exception is the start-up pool, from which the
 * loader has allocated for us: it keeps pointers to the program's blocks there. */
static int add_our_memory(struct address_range own_state, struct list *ranges)
{
    const struct address_range library = runtime_layout.library, pool = startup_pool_range();
    const struct address_range holders[] = { own_state, RANGE_OF(workspace), RANGE_OF(tracker), RANGE_OF(pool_blocks),
                                             RANGE_OF(sampler_filter) };
    const struct address_range around_pool[] = { { library.start, pool.start }, { pool.end, library.end } };
    struct address_range mapping;
    int result = list_append(ranges, holders, COUNT_OF(holders));

    /* In a static program the rest of our data lies among the program's, and holds no block's address. */
    if (result == 0 && range_contains(library, pool.start))
        result = list_append(ranges, around_pool, COUNT_OF(around_pool));
    for (size_t position = 0; result == 0 && platform_next_own_mapping(&position, &mapping);)
        result = list_append(ranges, &mapping, 1);
    return result;
}

/* The kernel writes only parts of a signal frame, and dead stack shows through the rest. */
static int add_signal_frame_gaps(const void *ucontext, struct image *image)
{
    struct platform_thread_context interrupted;
    struct address_range gaps[PLATFORM_MOST_FRAME_GAPS];

    platform_context_from_signal(&interrupted, ucontext, platform_can_read);

    const size_t count = platform_signal_frame_gaps(ucontext, image_is_scratch_live(image, &interrupted), gaps);
    return list_append(&image->foreign_ranges, gaps, count);
}

void capture_layout(struct image *image)
{
    image->find_module = find_module;
    image->layout = (struct image_layout){ .libc = runtime_layout.libc,
                                           .library = runtime_layout.library,
                                           .loader = runtime_layout.loader,
                                           .allocator = runtime_layout.allocator,
                                           .sealed_data = runtime_layout.sealed_data,
                                           .break_area = find_break_area() };
}

int capture_image(const struct thread_list *threads, bool is_last, struct address_range own_state, struct image *image)
{
    int result = kernel_roots_collect(threads->process_id, thread_list_live_id(threads), is_last, &image->kernel_words);

    capture_layout(image);
    if (result == 0)
        result = add_our_memory(own_state, &image->foreign_ranges);
    /* They are in use for the allocator, and would pass for libc's own. */
    if (result == 0 && LIBC_HAS_UNSEEN_BLOCKS)
        result = held_blocks_list(&image->foreign_ranges);
    if (result == 0 && threads->caller->signal_frame != NULL)
        result = add_signal_frame_gaps(threads->caller->signal_frame, image);
    if (result == 0)
        result = add_libc_data(&image->libc_data);
    if (result == 0)
        result = add_threads(threads, &image->threads);
    return result < 0 ? result : ended_threads_collect(image);
}
