/* Memory that is not heap blocks: mappings, stacks, and what the allocator keeps. */
#include "scenario.h"

#include <sys/syscall.h>

enum {
    MIB = 1 << 20,
    SMALL_BLOCKS = 20000,
    SMALL_BYTES = 1000,
};

static void *volatile held[SMALL_BLOCKS], *volatile large, *volatile untouched;

static OWN_FRAME char *map_pages(size_t count)
{
    char *pages = (char *)map_memory(count * PAGE_BYTES, MAP_PRIVATE);

    USE(pages);
    return pages;
}

static OWN_FRAME void *fill_stack(void *unused)
{
    char frame[4 * MIB];

    USE(memset(frame, 1, sizeof frame));
    rest();
    return unused;
}

/* 8 MiB in a large block and 2 in small ones, 17 free, 4 of stack, and 12 more of mappings for each line of input. */
SCENARIO(resident)
{
    pthread_attr_t attributes;

    REQUIRE(pthread_attr_init(&attributes) == 0 && pthread_attr_setstacksize(&attributes, 8 * (size_t)MIB) == 0);
    REQUIRE(pthread_setattr_default_np(&attributes) == 0);
    start_thread(fill_stack, NULL);
    await_settled(1);
    large = memset(malloc(8 * (size_t)MIB), 1, 8 * (size_t)MIB);
    untouched = calloc(64, MIB);
    for (size_t i = 0; i < SMALL_BLOCKS; i++)
        held[i] = allocate(SMALL_BYTES);
    for (size_t i = 0; i < SMALL_BLOCKS; i++)
        if (i % 10 != 9) {
            free(held[i]);
            held[i] = NULL;
        }
    do {
        USE(memset(map_memory(12 * (size_t)MIB, MAP_PRIVATE), 1, 12 * (size_t)MIB));
        say("ready");
    } while (await_line());
}

SCENARIO(kinds)
{
    *(void **)map_pages(1) = allocate(50);
    held[0] = map_pages(2);
    *(void **)held[0] = allocate(60);
    held[1] = map_pages(4) + 100;
    REQUIRE(munmap(map_pages(8), 8 * (size_t)PAGE_BYTES) == 0);
    REQUIRE(syscall(SYS_munmap, map_pages(16), 16 * PAGE_BYTES) == 0);
    USE(map_memory(32 * (size_t)PAGE_BYTES, MAP_SHARED));
}

/* As an allocator aligns a mapping, by cutting off both ends. */
SCENARIO(trimmed)
{
    char *pages = map_pages(8);

    REQUIRE(munmap(pages, PAGE_BYTES) == 0 && munmap(pages + 6 * (size_t)PAGE_BYTES, 2 * (size_t)PAGE_BYTES) == 0);
    held[0] = pages + PAGE_BYTES;
}

SCENARIO(split)
{
    char *pages = map_pages(8);

    REQUIRE(munmap(pages + PAGE_BYTES, 2 * (size_t)PAGE_BYTES) == 0);
    held[0] = pages;
}

SCENARIO(remapped)
{
    held[0] = mremap(map_pages(1), PAGE_BYTES, 100 * (size_t)PAGE_BYTES, MREMAP_MAYMOVE);
    held[1] = map_pages(2);
    REQUIRE(held[0] != MAP_FAILED && mremap(held[1], 2 * (size_t)PAGE_BYTES, (size_t)1 << 60, 0) == MAP_FAILED);
}

SCENARIO(reserved)
{
    const int flags = MAP_PRIVATE | MAP_ANONYMOUS;
    char *room = mmap(NULL, 1024 * (size_t)MIB, PROT_NONE, flags | MAP_NORESERVE, -1, 0);
    void **used = mmap(room + MIB, PAGE_BYTES, PROT_READ | PROT_WRITE, flags | MAP_FIXED, -1, 0);

    REQUIRE(room != MAP_FAILED && used != MAP_FAILED);
    *used = allocate(70);
    held[0] = room;
}

static OWN_FRAME void *churn(void *unused)
{
    for (size_t i = 0; i < 2000; i++) {
        char *pages = map_pages(3);

        pages[0] = 1;
        REQUIRE(munmap(pages + PAGE_BYTES, PAGE_BYTES) == 0 && munmap(pages, PAGE_BYTES) == 0);
        REQUIRE(munmap(pages + 2 * (size_t)PAGE_BYTES, PAGE_BYTES) == 0);
        free(malloc(MIB));
    }
    return unused;
}

SCENARIO(churning)
{
    const pthread_t threads[] = { start_thread(churn, NULL), start_thread(churn, NULL) };

    join_thread(threads[0]);
    join_thread(threads[1]);
}
