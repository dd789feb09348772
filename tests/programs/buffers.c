/* Large blocks that are taken again and again, and of which little is touched. */
#include "scenario.h"

#include <malloc.h>
#include <sys/syscall.h>

enum {
    ROUNDS = 5000,
    BUFFER_BYTES = 16384,
};

static void *volatile held;

static OWN_FRAME void *take(char function, size_t size_bytes)
{
    void *block = function == 'c'   ? calloc(1, size_bytes)
                  : function == 'r' ? realloc(allocate(16), size_bytes)
                  : function == 'a' ? memalign(64, size_bytes)
                                    : malloc(size_bytes);

    REQUIRE(block != NULL);
    memset(block, 'x', 44);
    USE(block);
    return block;
}

/* Arguments: malloc, calloc, realloc or aligned, and a size. */
SCENARIO(recycled)
{
    REQUIRE(mallopt(M_MMAP_THRESHOLD, 16 << 20) && mallopt(M_TRIM_THRESHOLD, 64 << 20));
    for (int i = 0; i < ROUNDS; i++)
        free(take(scenario_arguments[0][0], strtoul(scenario_arguments[1], NULL, 10)));
}

/* Prints how many MiB are resident. */
SCENARIO(kept)
{
    static void *volatile blocks[ROUNDS];
    size_t pages = 0, resident_pages = 0;
    char line[128];
    char *rest;

    for (size_t i = 0; i < COUNT_OF(blocks); i++)
        blocks[i] = take('m', (size_t)4 * BUFFER_BYTES);

    FILE *file = fopen("/proc/self/statm", "r");
    REQUIRE(file != NULL && fgets(line, sizeof line, file) != NULL);
    pages = strtoul(line, &rest, 10);
    resident_pages = strtoul(rest, NULL, 10);
    REQUIRE(resident_pages < pages && fclose(file) == 0);
    dprintf(STDOUT_FILENO, "%zu\n", resident_pages * PAGE_BYTES >> 20);
}

/* After many rounds, one leaves the only pointer to a block deep in the buffer, and the next keeps the buffer. */
SCENARIO(stale_pointer_in_hot_buffer)
{
    for (int i = 0; i <= ROUNDS; i++) {
        void *volatile *buffer = take('m', BUFFER_BYTES);

        if (i == ROUNDS - 1)
            buffer[BUFFER_BYTES / sizeof *buffer / 2] = allocate(24);
        if (i == ROUNDS)
            held = (void *)buffer;
        else
            free((void *)buffer);
    }
}

/* Small blocks leave pointers in every page of the heap's end, which a large block then takes over and outgrows. */
SCENARIO(stale_pointers_below_fresh_memory)
{
    enum {
        COUNT = 200,
        SMALL_BYTES = 500
    };
    void **target = allocate(24), **small[COUNT];

    free(take('m', 100)); /* glibc 2.43 allocates the thread's cache at the first free. It must not end the heap. */
    for (size_t i = 0; i < COUNT; i++)
        (small[i] = allocate(SMALL_BYTES))[20] = target;
    USE(small);
    for (size_t i = 0; i < COUNT; i++)
        free(small[i]);
    held = take('m', COUNT * SMALL_BYTES + BUFFER_BYTES);
}

static void *guard_page_of(void *block)
{
    return (void *)(((uintptr_t)block + BUFFER_BYTES) & -(uintptr_t)PAGE_BYTES);
}

/* The scenario's argument says how. */
static void make_unreadable(void *guard)
{
    if (strcmp(scenario_arguments[0], "mprotect") == 0)
        REQUIRE(mprotect(guard, PAGE_BYTES, PROT_NONE) == 0);
    else if (strcmp(scenario_arguments[0], "syscall") == 0)
        REQUIRE(syscall(SYS_mprotect, guard, PAGE_BYTES, PROT_NONE) == 0);
    else if (strcmp(scenario_arguments[0], "mmap") == 0)
        REQUIRE(mmap(guard, PAGE_BYTES, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0) == guard);
    else
        REQUIRE(munmap(guard, PAGE_BYTES) == 0);
}

SCENARIO(freed_with_guard_page)
{
    void **holder = take('m', (size_t)4 * BUFFER_BYTES);

    say("first"); /* Nothing may allocate after the free. */
    holder[(size_t)3 * BUFFER_BYTES / sizeof *holder] = allocate(24);
    *(volatile char *)guard_page_of(holder) = 1;
    make_unreadable(guard_page_of(holder));
    free(holder);
}

/* As a careless library of coroutines does: each stack is freed with its guard page, and the next takes its place. */
SCENARIO(recycled_with_guard_page)
{
    void *hot = take('m', BUFFER_BYTES);

    held = allocate(24);
    free(hot);
    for (int i = 0; i < ROUNDS; i++)
        free(take('m', BUFFER_BYTES));
    for (int i = 0; i < 100; i++) {
        void *stack = take('m', (size_t)4 * BUFFER_BYTES);

        make_unreadable(guard_page_of(stack));
        free(stack);
    }
}
