#include "platform/own_memory.h"

#include <sys/mman.h>

#include "platform/pages.h"
#include "platform/system_calls.h"

enum {
    PAGE_COUNT_BITS = 64 - (ADDRESS_BITS - SMALLEST_PAGE_SHIFT),
    MOST_MAPPINGS = 1 << 18,
};

/* An entry is a first page and a page count in one word, so that it changes in one store. Zero is a free entry. */
static _Atomic uint64_t entries[MOST_MAPPINGS];
static _Atomic size_t used_count; /* No entry at or past this index has ever been taken. */
static _Atomic size_t first_free; /* A hint. */

static uint64_t make_entry(const void *pages, size_t size_bytes)
{
    return pages_in((uintptr_t)pages) << PAGE_COUNT_BITS | pages_in(page_up(size_bytes));
}

static void *enlist(void *pages, size_t size_bytes)
{
    for (size_t index = first_free; pages != NULL && index < MOST_MAPPINGS; index++) {
        uint64_t vacant = 0;

        if (entries[index] != 0 ||
            !atomic_compare_exchange_strong(&entries[index], &vacant, make_entry(pages, size_bytes)))
            continue;
        size_t used = used_count;
        while (used <= index && !atomic_compare_exchange_weak(&used_count, &used, index + 1))
            continue;
        first_free = index + 1;
        return pages;
    }
    if (pages != NULL)
        SYSCALL(munmap, pages, size_bytes);
    return NULL;
}

static void *map(size_t size_bytes, int sharing)
{
    if (pages_in(size_bytes) + 1 >= (size_t)1 << PAGE_COUNT_BITS)
        return NULL;
    long address = SYSCALL(mmap, NULL, size_bytes, PROT_READ | PROT_WRITE, sharing | MAP_ANONYMOUS | MAP_NORESERVE, -1);
    return address < 0 ? NULL : (void *)address;
}

void *platform_map_pages(size_t size_bytes)
{
    void *pages = map(size_bytes, MAP_PRIVATE);

    /* Most of our tables are sparse. With transparent huge pages set to "always", one store could make 2 MiB of such
     * a table resident. */
    if (pages != NULL && size_bytes >= HUGE_PAGE_BYTES / 16)
        SYSCALL(madvise, pages, size_bytes, MADV_NOHUGEPAGE);
    return enlist(pages, size_bytes);
}

void *platform_map_dense_pages(size_t size_bytes)
{
    return enlist(map(size_bytes, MAP_PRIVATE | MAP_POPULATE), size_bytes);
}

void *platform_map_shared_pages(size_t size_bytes)
{
    return enlist(map(size_bytes, MAP_SHARED), size_bytes);
}

void *platform_map_huge_pages(size_t size_bytes)
{
    uintptr_t mapped = (uintptr_t)map(size_bytes + HUGE_PAGE_BYTES, MAP_PRIVATE);

    if (mapped == 0)
        return platform_map_pages(size_bytes);
    uintptr_t start = align_up(mapped, HUGE_PAGE_BYTES);
    if (start > mapped)
        SYSCALL(munmap, mapped, start - mapped);
    SYSCALL(munmap, page_up(start + size_bytes), mapped + HUGE_PAGE_BYTES - start);
    SYSCALL(madvise, start, size_bytes, MADV_HUGEPAGE);
    return enlist((void *)start, size_bytes);
}

void platform_discard_pages(void *pages, size_t size_bytes)
{
    SYSCALL(madvise, pages, size_bytes, MADV_DONTNEED);
}

void platform_unmap_pages(void *pages, size_t size_bytes)
{
    uint64_t entry = make_entry(pages, size_bytes);

    /* The entry goes first: once the pages are unmapped, the program may be given the same addresses. */
    for (size_t index = used_count; index-- > 0;) {
        if (entries[index] == entry) {
            entries[index] = 0;
            if (index < first_free)
                first_free = index;
            break;
        }
    }
    SYSCALL(munmap, pages, size_bytes);
}

struct address_range platform_own_mapping_list(void)
{
    return RANGE_OF(entries);
}

struct address_range platform_own_mapping_of(uint64_t entry, unsigned address_bits, uintptr_t page_bytes)
{
    const unsigned count_bits = PAGE_COUNT_BITS + ADDRESS_BITS - address_bits;
    const uintptr_t start = (entry >> count_bits) * page_bytes;

    return (struct address_range){ start, start + entry % (UINT64_C(1) << count_bits) * page_bytes };
}

bool platform_next_own_mapping(size_t *position, struct address_range *mapping)
{
    while (*position < used_count) {
        uint64_t entry = entries[(*position)++];

        if (entry != 0) {
            *mapping = platform_own_mapping_of(entry, ADDRESS_BITS, platform_page_bytes());
            return true;
        }
    }
    return false;
}
