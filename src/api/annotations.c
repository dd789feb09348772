/* annotations: ignored blocks, extra roots and pools.
 * Context: ordinary process. Those that are given a block wipe its address from dead stack and scratch registers, as
 * malloc does, since a copy there would hide its leak. */
#include "api/interface.h"
#include "track/blocks/declarations.h"
#include "track/blocks/operation.h"
#include "track/state/sampler.h"

static NOINLINE bool ignore(uintptr_t address)
{
    struct block_record block;

    if (declarations_find_block(address, &block))
        declarations_restate_site(&block, SITE_IGNORED, site_store_get(block.site)->type);
    else if (sampler_is_on())
        declarations_note_ignored(address);
    else
        return false;
    declarations.has_ignored_blocks = true;
    return true;
}

bool interface_ignore(const void *address)
{
    const bool is_done = !leakscan_active() || ignore(platform_untag((uintptr_t)address));

    platform_wipe_deep_traces();
    return is_done;
}

void leakscan_ignore(const void *block)
{
    if (block != NULL && !interface_ignore(block))
        interface_note_misuse(__func__, "the address is in no heap or pool block");
    platform_wipe_traces(NULL);
}

/* SITE_IGNORED is part of a site's identity, so the sites in this thread's path cache are wrong once it changes. The
 * tracker's generation is never 0, so setting that makes the cache stale. */
static void set_disabled_depth(unsigned depth)
{
    if ((depth == 0) != (this_thread.disabled_depth == 0) && this_thread.paths != NULL)
        this_thread.paths->generation = 0;
    this_thread.disabled_depth = depth;
    this_thread.bytes_to_sample = 0;
}

void leakscan_disable(void)
{
    declarations.has_ignored_blocks = true;
    set_disabled_depth(this_thread.disabled_depth + 1);
}

bool interface_enable(void)
{
    if (this_thread.disabled_depth == 0)
        return !leakscan_active();
    set_disabled_depth(this_thread.disabled_depth - 1);
    return true;
}

void leakscan_enable(void)
{
    if (!interface_enable())
        interface_note_misuse(__func__, "this thread has no leakscan_disable left to match");
}

static bool make_range(const char *function, const void *start, size_t size, struct address_range *range)
{
    *range = (struct address_range){ platform_untag((uintptr_t)start), platform_untag((uintptr_t)start) + size };
    if (!leakscan_active())
        return false;
    if (range->end < range->start || range->end >> ADDRESS_BITS != 0) {
        interface_note_misuse(function, "the range runs past the end of the address space");
        return false;
    }
    return true;
}

void leakscan_add_root(const void *start, size_t size)
{
    struct address_range range;

    if (size > 0 && make_range(__func__, start, size, &range))
        range_set_add(&declarations.roots, range);
}

bool interface_remove_root(const void *start, size_t size)
{
    struct address_range range;

    return size == 0 || !make_range("leakscan_remove_root", start, size, &range) ||
           range_set_remove(&declarations.roots, range);
}

void leakscan_remove_root(const void *start, size_t size)
{
    if (!interface_remove_root(start, size))
        interface_note_misuse(__func__, "no root with this start and size was added");
}

/* With `sample` the memory of a pool is judged as a whole, since the block that it lies in has no record. */
static NOINLINE void add_pool_block(const void *start, size_t size, const struct caller *caller)
{
    struct address_range block;

    if (start == NULL || !make_range("leakscan_pool_alloc", start, size, &block) || sampler_is_on())
        return;

    const struct operation operation = operation_begin(&program_allocator, FUNCTION_POOL_ALLOC, size, caller);
    operation_leave(&operation);
    if (operation.site == SITE_NONE)
        return;
    if (!declarations_add_pool_block(block, operation.site)) {
        interface_note_misuse("leakscan_pool_alloc", "the block overlaps a pool block that has not been freed");
        return;
    }
    this_thread.allocated_bytes += size;
    this_thread.allocated_blocks++;
}

void leakscan_pool_alloc(const void *block, size_t size)
{
    add_pool_block(block, size, THIS_CALLER());
    platform_wipe_deep_traces();
    platform_wipe_traces(NULL);
}

void leakscan_pool_free(const void *block)
{
    if (block != NULL && leakscan_active() && !sampler_is_on() &&
        !declarations_remove_pool_block(platform_untag((uintptr_t)block)))
        interface_note_misuse(__func__, "no pool block starts at this address");
    platform_wipe_traces(NULL);
}
