#include "api/memcheck/memory_requests.h"

#include "api/memcheck/request_numbers.h"
#include "track/blocks/operation.h"
#include "track/described/chunk_pools.h"
#include "track/described/fiber_list.h"
#include "track/described/word_marks.h"
#include "track/state/sampler.h"
#include "track/state/track_lock.h"

/* One that runs past the address space is cut there. */
static struct address_range range_of(uintptr_t start, size_t size_bytes)
{
    start = lower_of(platform_untag(start), TREE_ADDRESS_LIMIT - 1);
    return (struct address_range){ start, start + lower_of(size_bytes, TREE_ADDRESS_LIMIT - start) };
}

static void add_chunk(const uintptr_t *arguments, uint32_t site)
{
    if (arguments[0] == MEMPOOL_ALLOC && arguments[2] != 0)
        chunk_pools_allocate(arguments[1], range_of(arguments[2], arguments[3]), site);
    else if (arguments[0] == MALLOCLIKE_BLOCK && arguments[1] != 0)
        chunk_pools_add_block(range_of(arguments[1], arguments[2]), (uint32_t)arguments[3], site);
    else if (arguments[0] == RESIZEINPLACE_BLOCK)
        chunk_pools_resize_block(range_of(arguments[1], arguments[3]), site);
}

/* Under the track lock. */
static uintptr_t describe(const uintptr_t *arguments, uintptr_t answer)
{
    const uintptr_t first = arguments[1], second = arguments[2], third = arguments[3], fourth = arguments[4];

    switch (arguments[0]) {
    case FREELIKE_BLOCK:
        chunk_pools_free_block(platform_untag(first));
        return answer;
    case CREATE_MEMPOOL:
        chunk_pools_create(first, second, (unsigned)fourth);
        return answer;
    case DESTROY_MEMPOOL:
        chunk_pools_destroy(first);
        return answer;
    case MEMPOOL_FREE:
        chunk_pools_free(first, platform_untag(second));
        return answer;
    case MEMPOOL_TRIM:
        chunk_pools_trim(first, range_of(second, third));
        return answer;
    case MOVE_MEMPOOL:
        chunk_pools_move(first, second);
        return answer;
    case MEMPOOL_CHANGE:
        chunk_pools_change(first, platform_untag(second), range_of(third, fourth));
        return answer;
    case MEMPOOL_EXISTS:
        return chunk_pools_have(first);
    case STACK_REGISTER:
        return fiber_list_add(platform_untag(first), platform_untag(second));
    case STACK_DEREGISTER:
        fiber_list_remove(first);
        return answer;
    case STACK_CHANGE:
        fiber_list_change(first, platform_untag(second), platform_untag(third));
        return answer;
    case MAKE_MEM_NOACCESS:
        word_marks_hide(range_of(first, second));
        return UINTPTR_MAX;
    case MAKE_MEM_UNDEFINED:
        word_marks_make_stale(range_of(first, second));
        return UINTPTR_MAX;
    case MAKE_MEM_DEFINED:
        word_marks_reveal(range_of(first, second));
        return UINTPTR_MAX;
    case MAKE_MEM_DEFINED_IF_ADDRESSABLE:
        word_marks_refresh(range_of(first, second));
        return UINTPTR_MAX;
    default:
        return answer;
    }
}

uintptr_t memory_requests_answer(const uintptr_t *arguments, uintptr_t default_answer, const struct caller *caller)
{
    const bool is_allocating =
        arguments[0] == MALLOCLIKE_BLOCK || arguments[0] == MEMPOOL_ALLOC || arguments[0] == RESIZEINPLACE_BLOCK;

    /* With the lock held already, this is a signal handler that has interrupted a change of the tables. */
    if (tracker.state != TRACKER_ON || sampler_is_on() || this_thread.lock_depth > 0)
        return default_answer;

    const uint32_t site = is_allocating ? operation_find_site(FUNCTION_REQUEST, caller) : SITE_NONE;
    track_lock_acquire();
    if (site != SITE_NONE)
        add_chunk(arguments, site);

    const uintptr_t answer = describe(arguments, default_answer);
    track_lock_release();
    return answer;
}
