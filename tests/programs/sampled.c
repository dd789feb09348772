/* Services for the `sample` option. Each line of input is a number of requests to serve. */
#include "scenario.h"

#include <malloc.h>

enum {
    RECORD_BYTES = 100,
    LONGEST_RECORD_BYTES = 2000,
    WINDOW_BLOCKS = 256,
    BUSY_THREADS = 4,
    UNFORKED_BYTES = 1 << 20,
};

struct window {
    void *blocks[WINDOW_BLOCKS];
    uint32_t state;
};

static uint32_t next_random(struct window *window)
{
    window->state = window->state * 1664525 + 1013904223;
    return window->state >> 8;
}

/* Takes and frees blocks of many sizes, in each of the usual ways. It loses none. */
static OWN_FRAME void keep_busy(struct window *window)
{
    for (int i = 0; i < 4; i++) {
        const uint32_t random = next_random(window);
        const size_t size_bytes = random % 997 == 0 ? 200000 : 16 + random / WINDOW_BLOCKS % 1200;
        void **place = &window->blocks[random % WINDOW_BLOCKS];

        if (i > 0)
            free(*place);
        *place = i == 0   ? realloc(*place, size_bytes)
                 : i == 1 ? calloc(1, size_bytes)
                 : i == 2 ? memalign(64, size_bytes)
                          : malloc(size_bytes);
        REQUIRE(*place != NULL);
        memset(*place, 0, 16);
    }
}

static struct window main_window;

static void serve(void (*request)(size_t number))
{
    char line[32];
    size_t number = 0;

    say("ready");
    while (fgets(line, sizeof line, stdin) != NULL) {
        for (size_t count = strtoul(line, NULL, 10); count > 0; count--) {
            keep_busy(&main_window);
            request(number++);
        }
        wipe_traces();
        say("done");
    }
}

static OWN_FRAME void lose_record(size_t number)
{
    leak(RECORD_BYTES);
    USE(number);
}

static OWN_FRAME void lose_other_record(size_t number)
{
    leak(RECORD_BYTES);
    USE(number);
}

static void lose_from_two_places(size_t number)
{
    (number % 4 == 0 ? lose_other_record : lose_record)(number);
}

/* They average half the longest. */
static OWN_FRAME void lose_of_any_size(size_t number)
{
    leak(1 + number * 7 % (LONGEST_RECORD_BYTES - 1));
    USE(number);
}

static void **volatile cache;

static OWN_FRAME void add_to_cache(size_t number)
{
    void **entry = allocate(RECORD_BYTES);

    entry[0] = cache;
    cache = entry;
    USE(number);
}

/* A thread's first block must have no better chance than any other. */
static void *lose_first_block(void *unused)
{
    lose_record(0);
    return unused;
}

static void lose_in_new_thread(size_t number)
{
    join_thread(start_thread(lose_first_block, (void *)number));
}

SCENARIO(steady_leak)
{
    serve(lose_record);
}

SCENARIO(two_leaks)
{
    serve(lose_from_two_places);
}

SCENARIO(leak_of_any_size)
{
    serve(lose_of_any_size);
}

SCENARIO(growing_cache)
{
    serve(add_to_cache);
}

SCENARIO(thread_for_each_request)
{
    serve(lose_in_new_thread);
}

static void *stay_busy(void *window)
{
    for (;;)
        keep_busy(window);
    return NULL;
}

SCENARIO(busy_threads)
{
    static struct window windows[BUSY_THREADS];

    for (size_t i = 0; i < BUSY_THREADS; i++) {
        windows[i].state = (uint32_t)i;
        start_thread(stay_busy, &windows[i]);
    }
    serve(lose_record);
}

/* The only pointer to a block, and the header of its holder, lie in pages that a forked child lacks. */
SCENARIO(unforked_heap)
{
    static void **volatile holders[2];

    holders[0] = allocate(UNFORKED_BYTES);
    holders[1] = allocate(PAGE_BYTES / 2);
    for (size_t i = 0; i < COUNT_OF(holders); i++) {
        holders[i][0] = allocate(RECORD_BYTES);
        REQUIRE(madvise((void *)((uintptr_t)holders[i] & -(uintptr_t)PAGE_BYTES), PAGE_BYTES * (2 - i),
                        MADV_DONTFORK) == 0);
    }
    serve(lose_record);
}

/* A block with pages of its own holds only zeros, and a guard page follows, as glibc 2.42 puts one below a stack. The
 * process's mappings do not show that page. An older kernel refuses to make it. */
SCENARIO(blank_block_before_guard)
{
    enum {
        GUARD_INSTALL = 102,
        MAPPED_BYTES = 1 << 20
    };
    static void *volatile blocks[16];
    char *guard = (char *)map_memory(MAPPED_BYTES + PAGE_BYTES, MAP_PRIVATE) + MAPPED_BYTES;

    REQUIRE(munmap(guard - MAPPED_BYTES, MAPPED_BYTES) == 0);
    madvise(guard, PAGE_BYTES, GUARD_INSTALL);
    for (size_t i = 0; i < COUNT_OF(blocks); i++)
        blocks[i] = calloc(1, MAPPED_BYTES - PAGE_BYTES / 2);
    serve(lose_record);
}

static void *volatile damaged;

SCENARIO(damaged_heap)
{
    damaged = allocate(2000);
    ((volatile size_t *)damaged)[-1] = (size_t)1 << 40;
    say("ready");
    await_line();
    _exit(0);
}
