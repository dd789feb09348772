/* Each scenario loses a block of 200 bytes and leaves its address in memory that is dead. */
#include "scenario.h"

enum {
    LOST_BYTES = 200
};

static void *volatile held;

/* Allocators overwrite the first words of a freed block, so the copies fill all of it. */
static OWN_FRAME void **allocate_holder(size_t size_bytes, size_t first_slot)
{
    void **holder = allocate(size_bytes);
    void **lost = allocate(LOST_BYTES);

    for (size_t slot = first_slot; slot < size_bytes / sizeof *holder; slot++)
        holder[slot] = lost;
    return holder;
}

static size_t size_argument(void)
{
    return strtoul(scenario_arguments[0], NULL, 10);
}

SCENARIO(freed_block)
{
    free(allocate_holder(size_argument(), 0));
}

SCENARIO(recycled_block)
{
    free(allocate_holder(size_argument(), 0));
    held = malloc(size_argument());
}

SCENARIO(recycled_by_aligned_allocation)
{
    free(allocate_holder(8192, 0));
    held = aligned_alloc(64, 4096);
}

SCENARIO(cut_off_by_realloc)
{
    held = realloc(allocate_holder(512, 4), 32);
}

SCENARIO(cut_off_and_grown_again)
{
    void *shrunk = realloc(allocate_holder(512, 4), 32);

    USE(shrunk);
    held = realloc(shrunk, 512);
}

static OWN_FRAME void spread_over_frame(void)
{
    void *volatile slots[4096];
    void **lost = allocate(LOST_BYTES);

    for (size_t slot = 0; slot < COUNT_OF(slots); slot++)
        slots[slot] = lost;
}

SCENARIO(returned_frame)
{
    spread_over_frame();
    USE(0);
}

static void *spread_and_end(void *unused)
{
    static __thread void *volatile slot;

    spread_over_frame();
    slot = allocate(LOST_BYTES);
    USE(slot);
    return unused;
}

SCENARIO(joined_thread)
{
    join_thread(start_thread(spread_and_end, NULL));
}

static void *spread_and_rest(void *unused)
{
    spread_over_frame();
    rest();
    return unused;
}

SCENARIO(returned_frame_of_a_live_thread)
{
    start_thread(spread_and_rest, NULL);
    await_settled(1);
}

static void *free_holder_and_rest(void *unused)
{
    free(allocate_holder(400, 0));
    rest();
    return unused;
}

SCENARIO(freed_block_of_a_live_thread)
{
    start_thread(free_holder_and_rest, NULL);
    await_settled(1);
}

SCENARIO(read_only_mapping)
{
    void **mapping = map_memory(PAGE_BYTES, MAP_PRIVATE);

    mapping[0] = allocate(LOST_BYTES);
    REQUIRE(mprotect(mapping, PAGE_BYTES, PROT_READ) == 0);
}

/* With this size, glibc's pointer to the free space behind the block lies in the block's last word. */
SCENARIO(allocator_pointer_to_next_chunk)
{
    leak(LOST_BYTES);
}
