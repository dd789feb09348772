#include "inspect/scan/runtime_pools.h"

#include "inspect/process/child_process.h"
#include "scanner/heap.h"
#include "track/program/linkage.h"
#include "track/state/tracker.h"

/* The runtimes are asked in a forked copy that only notes what they free. Asking the program itself would
 * drop `environ`, and so invent leaks, and could flush its streams or crash it. If the copy fails, the blocks
 * count as reachable. */

#define PATIENCE_NS (2 * NS_PER_SECOND)

enum {
    MOST_BLOCKS = 1 << 18
};

struct freed_blocks {
    size_t count;
    uintptr_t starts[MOST_BLOCKS];
};

static void (*free_libc_pools)(void);
static struct freed_blocks *freed;

void runtime_pools_set_up(void)
{
    free_libc_pools = (void (*)(void))linkage_find(NAME_OF(LIBC_FREE_POOLS));
}

static void note_free(void *block)
{
    if (freed->count < MOST_BLOCKS)
        freed->starts[freed->count++] = (uintptr_t)block;
}

static _Noreturn void ask_runtimes(const struct options *options)
{
    void (*free_cxx_pools)(void) = (void (*)(void))linkage_find_in_cxx_runtime("_ZN9__gnu_cxx9__freeresEv");

    child_process_keep_descriptors(-1, -1);
    tracker.gate = 0;
    tracker.holds_freed_blocks = false;
    program_allocator.free = note_free;
    if (options->run_cxx_freeres && free_cxx_pools != NULL)
        free_cxx_pools();
    if (options->run_libc_freeres && free_libc_pools != NULL)
        free_libc_pools();
    child_process_exit(0);
}

static bool has_other_threads(const struct thread_list *threads)
{
    for (const struct stopped_thread *thread = thread_list_first(threads); thread < thread_list_end(threads); thread++)
        if (thread->state != STOP_GONE && !thread_list_is_caller(threads, thread))
            return true;
    return false;
}

void runtime_pools_leave_out(const struct thread_list *threads, const struct block_tree *blocks,
                             const struct options *options)
{
    struct block_record block;

    if (has_other_threads(threads) || !(options->run_cxx_freeres || options->run_libc_freeres))
        return;
    freed = platform_map_shared_pages(sizeof *freed);
    if (freed == NULL)
        return;

    pid_t child = child_process_fork();
    if (child == 0)
        ask_runtimes(options);
    if (child > 0)
        child_process_await(child, platform_monotonic_ns() + PATIENCE_NS);
    for (size_t i = 0; i < freed->count; i++)
        if (block_tree_find_start(blocks, freed->starts[i], &block) &&
            (mark_state(*block.mark) == BLOCK_REACHABLE || mark_state(*block.mark) == BLOCK_POSSIBLE))
            *block.mark |= MARK_LEFT_OUT;
    platform_unmap_pages(freed, sizeof *freed);
}
