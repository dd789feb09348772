/* Every way to allocate in C, and what callers may rely on. */
#include "scenario.h"

#include <malloc.h>
#include <sys/resource.h>

static volatile size_t impossible_size = SIZE_MAX - 4096;
static void *volatile null_pointer;

static void *aligned(void *block, size_t alignment)
{
    USE(block);
    REQUIRE(block != NULL && disguise(block) % alignment == 0);
    return block;
}

/* Hands one block from each entry point to `dispose`. */
static OWN_FRAME void allocate_with_each(void (*dispose)(void *))
{
    void *block;

    dispose(aligned(malloc(17), 8));
    dispose(aligned(calloc(3, 11), 8));
    dispose(aligned(realloc(null_pointer, 51), 8));
    dispose(aligned(realloc(malloc(8), 7000), 8));
    dispose(aligned(reallocarray(null_pointer, 7, 13), 8));
    dispose(aligned(memalign(128, 101), 128));
    dispose(aligned(aligned_alloc(64, 512), 64));
    dispose(aligned(valloc(203), PAGE_BYTES));
    REQUIRE(posix_memalign(&block, 1024, 307) == 0);
    dispose(aligned(block, 1024));
    dispose(strdup("twelve bytes"));
    dispose(strndup("only five of these", 5));
    dispose(malloc(1));
}

static OWN_FRAME void forget(void *block)
{
    USE(block);
}

SCENARIO(leak_from_each)
{
    allocate_with_each(forget);
}

SCENARIO(free_from_each)
{
    allocate_with_each(free);
}

SCENARIO(whole_pages)
{
    free(aligned(pvalloc(1), PAGE_BYTES));
    forget(aligned(pvalloc(PAGE_BYTES), PAGE_BYTES));
}

SCENARIO(empty_blocks)
{
    static void *volatile held;

    held = malloc(0);
    USE(held);
    forget(malloc(0));
    forget(realloc(allocate(10), 0));
}

SCENARIO(resize_across_size_classes)
{
    static const size_t sizes[] = { 24, 25, 3000, 40, 1 << 18, 1 << 22, 1 << 17, 64, 9 };
    char *block = strdup("contents");

    for (size_t index = 0; index < COUNT_OF(sizes); index++) {
        block = realloc(block, sizes[index]);
        REQUIRE(block != NULL && strcmp(block, "contents") == 0);
    }
    forget(block);
}

#define REQUIRE_OUT_OF_MEMORY(call) (errno = 0, REQUIRE(disguise(call) == 0 && errno == ENOMEM))

SCENARIO(failures)
{
    uintptr_t survivor = disguise(allocate(77));
    void *untouched = &untouched;

    REQUIRE_OUT_OF_MEMORY(malloc(impossible_size));
    REQUIRE_OUT_OF_MEMORY(calloc(impossible_size, 16));
    REQUIRE_OUT_OF_MEMORY(realloc(reveal(survivor), impossible_size));
    REQUIRE_OUT_OF_MEMORY(reallocarray(reveal(survivor), impossible_size, 16));
    REQUIRE(posix_memalign(&untouched, 24, 10) == EINVAL && untouched == &untouched);
    REQUIRE(posix_memalign(&untouched, 64, impossible_size) == ENOMEM && untouched == &untouched);
}

SCENARIO(errno_survives)
{
    for (size_t size_bytes = 1; size_bytes < 1 << 24; size_bytes *= 3) {
        errno = EDOM;
        void *block = realloc(allocate(size_bytes), 2 * size_bytes);

        USE(block);
        free(block);
        USE(0);
        REQUIRE(errno == EDOM);
    }
}

/* Prints each usable size, for the test to compare with a plain run. */
SCENARIO(usable_sizes)
{
    static void *blocks[64];

    for (size_t index = 0; index < COUNT_OF(blocks); index++) {
        blocks[index] = malloc(index * 13);
        memset(blocks[index], 0x5a, malloc_usable_size(blocks[index]));
        /* glibc may hand out a free chunk whole when the rest would be too small to keep. */
        printf("%d\n", malloc_usable_size(blocks[index]) - index * 13 <= 40);
    }
}

SCENARIO(inside_libc)
{
    static char input[] = "a line\n";
    FILE *stream = fmemopen(input, strlen(input), "r");
    size_t capacity = 0;
    char *text = NULL;

    REQUIRE(getline(&text, &capacity, stream) > 0 && fclose(stream) == 0);
    free(text);
    REQUIRE(asprintf(&text, "%039d", 1) == 39);
    forget(text);
}

SCENARIO(untouched_gigabyte)
{
    static void *volatile held[2];
    struct rusage usage;

    held[0] = malloc(1 << 29);
    held[1] = calloc(1, 1 << 29);
    REQUIRE(held[0] != NULL && held[1] != NULL);
    REQUIRE(getrusage(RUSAGE_SELF, &usage) == 0 && usage.ru_maxrss < 100 * 1024);
}
