/* Uses the heap in the ways that depend on how glibc lays it out. Each scenario takes pairs of numbers for mallopt. */
#include "scenario.h"

#include <malloc.h>

enum {
    PATTERN = 0xa5,
    LOST_BYTES = 24,
};

static void set_options(void)
{
    for (char **pair = scenario_arguments; pair[0] != NULL; pair += 2)
        REQUIRE(mallopt((int)strtol(pair[0], NULL, 10), (int)strtol(pair[1], NULL, 10)) == 1);
}

static void require_pattern(const unsigned char *block, size_t size_bytes)
{
    USE(block);
    REQUIRE(size_bytes == 0 || (block[0] == PATTERN && memcmp(block, block + 1, size_bytes - 1) == 0));
}

static unsigned char *fill(void *block)
{
    REQUIRE(block != NULL);
    USE(block);
    return memset(block, PATTERN, malloc_usable_size(block));
}

static void resize_between_neighbours(size_t alignment, size_t from_bytes, size_t to_bytes)
{
    unsigned char *before = fill(malloc(from_bytes));
    unsigned char *block = fill(alignment != 0 ? memalign(alignment, from_bytes) : malloc(from_bytes));
    unsigned char *after = fill(malloc(from_bytes));

    block = realloc(block, to_bytes);
    REQUIRE(block != NULL);
    require_pattern(block, from_bytes < to_bytes ? from_bytes : to_bytes);
    free(fill(block));
    require_pattern(before, malloc_usable_size(before));
    require_pattern(after, malloc_usable_size(after));
    free(before);
    free(after);
}

static void *resize_all(void *unused)
{
    static const size_t sizes[] = { 1, 24, 1000, 4088, 70000, (256 << 10) - 16, (256 << 10) + 1, 3 << 20 };

    for (size_t alignment = 0; alignment <= 8192; alignment = alignment == 0 ? 64 : alignment * 128)
        for (size_t from = 0; from < COUNT_OF(sizes); from++)
            for (size_t to = 0; to < COUNT_OF(sizes); to++)
                resize_between_neighbours(alignment, sizes[from], sizes[to]);
    return unused;
}

SCENARIO(resizes)
{
    set_options();
    resize_all(NULL);
    join_thread(start_thread(resize_all, NULL));
}

static OWN_FRAME void free_holder(size_t holder_bytes)
{
    void **holder = allocate(holder_bytes);

    holder[holder_bytes / sizeof *holder / 2] = allocate(LOST_BYTES);
    USE(holder);
    free(holder);
}

/* One stale pointer stays in free memory, and the other comes back in a block that is never written. */
static void *leave_stale_pointers(void *kept)
{
    free_holder(200);
    free_holder(600);
    *(void **)kept = malloc(600);
    wipe_traces();
    return NULL;
}

SCENARIO(stale_pointers)
{
    static void *kept[2];

    set_options();
    leave_stale_pointers(&kept[0]);
    join_thread(start_thread(leave_stale_pointers, &kept[1]));
    USE(kept);
}

SCENARIO(prints_fill)
{
    set_options();

    const unsigned char *volatile block = malloc(2000);
    printf("%d\n", block[1000]); /* NOLINT: what a new block holds is the point. */
    free((void *)block);
}
