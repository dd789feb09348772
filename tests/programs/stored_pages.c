/* Keeps the only pointer to a block in a page that is then out of memory, and loses 24 bytes. */
#include "scenario.h"

#include <fcntl.h>

enum {
    STATUS_STILL_RESIDENT = 71,
    PAGE_COUNT = 64,
    HOLDING_PAGE = 37,
};

static int create_file(off_t size_bytes)
{
    const int file = open("pages", O_RDWR | O_CREAT | O_TRUNC, 0600);

    REQUIRE(file >= 0 && ftruncate(file, size_bytes) == 0);
    return file;
}

static char *map_file(int file, size_t size_bytes, int flags)
{
    char *memory = mmap(NULL, size_bytes, PROT_READ | PROT_WRITE, flags | MAP_NORESERVE, file, 0);

    REQUIRE(memory != MAP_FAILED);
    return memory;
}

static OWN_FRAME void store_pointer(int file, off_t offset)
{
    void *block = allocate(1000);

    REQUIRE(pwrite(file, &block, sizeof block, offset) == sizeof block);
}

static void finish_unless_resident(char *page)
{
    unsigned char state;

    REQUIRE(mincore(page, PAGE_BYTES, &state) == 0);
    if (state & 1)
        _exit(STATUS_STILL_RESIDENT);
    leak(24);
}

static void hold_in_file(size_t size_bytes, size_t offset, int flags)
{
    const int file = create_file((off_t)size_bytes);
    char *memory = map_file(file, size_bytes, flags);

    store_pointer(file, (off_t)offset);
    REQUIRE(fsync(file) == 0 && posix_fadvise(file, 0, 0, POSIX_FADV_DONTNEED) == 0 && close(file) == 0);
    finish_unless_resident(memory + offset);
}

SCENARIO(shared_file)
{
    hold_in_file((size_t)PAGE_COUNT * PAGE_BYTES, (size_t)HOLDING_PAGE * PAGE_BYTES, MAP_SHARED);
}

SCENARIO(private_file)
{
    hold_in_file((size_t)PAGE_COUNT * PAGE_BYTES, (size_t)HOLDING_PAGE * PAGE_BYTES, MAP_PRIVATE);
}

SCENARIO(deleted_file)
{
    shared_file();
    REQUIRE(unlink("pages") == 0);
}

SCENARIO(huge_sparse_file)
{
    hold_in_file((size_t)64 << 30, (size_t)37 << 30, MAP_SHARED);
}

static void hold_in_swap(int flags)
{
    void **memory = map_memory((size_t)PAGE_COUNT * PAGE_BYTES, flags);
    void **page = memory + (size_t)HOLDING_PAGE * PAGE_BYTES / sizeof *memory;

    *page = allocate(1000);
    USE(page);
    REQUIRE(madvise(memory, (size_t)PAGE_COUNT * PAGE_BYTES, MADV_PAGEOUT) == 0);
    finish_unless_resident((char *)page);
}

SCENARIO(swapped_shared_memory)
{
    hold_in_swap(MAP_SHARED);
}

SCENARIO(swapped_private_memory)
{
    hold_in_swap(MAP_PRIVATE);
}
