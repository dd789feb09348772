#include "image/own/readable_memory.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/sysinfo.h>

#include "image/own/scan_memory.h"

enum {
    PAGES_AT_ONCE = 4096,
    FEWEST_PAGES_AT_ONCE = 64, /* A slab's neighbours tend to be read next. */
    STATUS_BYTES = 8192,
    REMEMBERED_PROBES = 256,
    LARGEST_SHARED_READ_WHOLE_BYTES = 64 << 20,
    PAGEMAP_SWAPPED_BIT = 62,
    PAGEMAP_PRESENT_BIT = 63,
};

enum page_state {
    PAGE_EMPTY,
    PAGE_RESIDENT,
    PAGE_DOUBTFUL, /* May hold data, and may fault. */
    PAGE_STORED,   /* May hold data, which would have to come from a file or from swap. */
};

struct page_states {
    int pagemap;       /* A descriptor, or negative. */
    bool is_swap_used; /* By anyone. A process's own figure leaves out its shared memory. */
    bool is_own_page_swapped;
    void (*vet_residency)(void);
    uintptr_t probed_pages[REMEMBERED_PROBES];
    struct address_range known;
    unsigned char states[PAGES_AT_ONCE];
    uint64_t pagemap_entries[PAGES_AT_ONCE];
};

static bool is_any_page_swapped(void)
{
    char status[STATUS_BYTES];

    platform_read_file("/proc/thread-self/status", status, sizeof status);

    const char *amount = strstr(status, "\nVmSwap:");
    return amount == NULL || amount[strlen("\nVmSwap:") + strspn(amount + strlen("\nVmSwap:"), " \t")] != '0';
}

/* The kernel tells which pages hold data in two ways. mincore is much the faster, but cannot tell a page in swap from
 * one that was never touched. So /proc/PID/pagemap, which can, is opened unless the machine has no swap. */
int readable_memory_open(struct memory_map *map, void (*vet_residency)(void))
{
    struct sysinfo system = { 0 };
    unsigned char is_resident;

    map->pages = scan_memory_take(sizeof *map->pages);
    if (map->pages == NULL)
        return -ENOMEM;

    bool is_known = !platform_has_unknown_filter() && SYSCALL(sysinfo, &system) == 0;
    bool can_ask = platform_ask_residency(page_down((uintptr_t)map->pages), 1, &is_resident);
    map->pages->vet_residency = vet_residency;
    map->pages->is_swap_used = !is_known || system.freeswap != system.totalswap;
    map->pages->is_own_page_swapped = map->pages->is_swap_used && is_any_page_swapped();
    map->pages->pagemap =
        is_known && system.totalswap == 0 && can_ask ? -1 : platform_open("/proc/thread-self/pagemap", O_RDONLY);
    return platform_can_read((uintptr_t)map->pages) ? 0 : -EPERM;
}

void readable_memory_close(struct memory_map *map)
{
    if (map->pages != NULL && map->pages->pagemap >= 0)
        SYSCALL(close, map->pages->pagemap);
    map->pages = NULL;
}

static bool read_pagemap(struct page_states *pages, uintptr_t first_page, size_t count)
{
    const size_t entry_bytes = sizeof *pages->pagemap_entries;

    if (pages->pagemap < 0 || SYSCALL(pread64, pages->pagemap, pages->pagemap_entries, count * entry_bytes,
                                      pages_in(first_page) * entry_bytes) != (long)(count * entry_bytes))
        return false;
    for (size_t i = 0; i < count; i++) {
        uint64_t entry = pages->pagemap_entries[i];

        pages->states[i] = entry >> PAGEMAP_PRESENT_BIT & 1   ? PAGE_RESIDENT
                           : entry >> PAGEMAP_SWAPPED_BIT & 1 ? PAGE_DOUBTFUL
                                                              : PAGE_EMPTY;
    }
    return true;
}

static bool ask_residency(struct page_states *pages, uintptr_t first_page, size_t count)
{
    if (pages->vet_residency != NULL)
        pages->vet_residency();
    if (!platform_ask_residency(first_page, count, pages->states))
        return false;
    for (size_t i = 0; i < count; i++)
        pages->states[i] &= PAGE_RESIDENT;
    return true;
}

/* Stored pages are read later, perhaps in a snapshot. That lacks a mapping with MADV_DONTFORK, so the absent pages of
 * such a file are probed and read now. */
static enum page_state state_if_absent(const struct page_states *pages, const struct mapping *mapping)
{
    if (!(mapping->flags & MAPPING_STORED) && !((mapping->flags & MAPPING_SHARED) && pages->is_swap_used))
        return PAGE_EMPTY;
    return (mapping->flags & MAPPING_NOT_FORKED) && (mapping->flags & MAPPING_STORED) ? PAGE_DOUBTFUL : PAGE_STORED;
}

/* pagemap shows this process's page tables, which lack the pages of a shared mapping that only another process has
 * touched. mincore sees those too, so it is asked first for a shared mapping. */
static void learn_states(struct page_states *pages, const struct mapping *mapping, uintptr_t first_page, uintptr_t end)
{
    const size_t count = lower_of(pages_in(page_up(end) - first_page), PAGES_AT_ONCE);
    const bool is_large = mapping->range.end - mapping->range.start > LARGEST_SHARED_READ_WHOLE_BYTES;
    bool is_known;

    if (mapping->flags & MAPPING_SHARED)
        is_known = ask_residency(pages, first_page, count) || (is_large && read_pagemap(pages, first_page, count));
    else
        is_known = read_pagemap(pages, first_page, count) ||
                   (!pages->is_own_page_swapped && ask_residency(pages, first_page, count));
    if (!is_known)
        memset(pages->states, PAGE_DOUBTFUL, count);

    const enum page_state absent = state_if_absent(pages, mapping);
    for (size_t i = 0; i < count && absent != PAGE_EMPTY; i++)
        pages->states[i] = pages->states[i] == PAGE_EMPTY ? absent : pages->states[i];
    pages->known = (struct address_range){ first_page, first_page + count * platform_page_bytes() };
}

static bool probe(struct page_states *pages, uintptr_t page)
{
    uintptr_t *remembered = &pages->probed_pages[pages_in(page) % REMEMBERED_PROBES];

    if (*remembered != page && platform_can_read(page))
        *remembered = page;
    return *remembered == page;
}

bool readable_memory_probe(struct memory_map *map, uintptr_t page)
{
    return page != 0 && (map->pages != NULL ? probe(map->pages, page) : platform_can_read(page));
}

static enum page_state state_of(const struct page_states *pages, uintptr_t page)
{
    return pages->states[pages_in(page - pages->known.start)];
}

/* A mapped page that lies past its file's end raises SIGBUS, so a file's pages are always probed. */
static bool may_hold_data(struct page_states *pages, const struct mapping *mapping, uintptr_t page)
{
    const enum page_state state = state_of(pages, page);

    return state != PAGE_EMPTY && state != PAGE_STORED &&
           ((state == PAGE_RESIDENT && !(mapping->flags & MAPPING_OF_FILE)) || probe(pages, page));
}

static void note_stored(struct memory_map *map, const struct mapping *mapping, struct address_range range)
{
    struct address_range *noted = map->stored.items;

    if (map->stored.count > 0 && noted[map->stored.count - 1].end == range.start && range.start != mapping->range.start)
        noted[map->stored.count - 1].end = range.end;
    else if (list_append(&map->stored, &range, 1) < 0)
        map->has_unread_pages = true;
}

static bool first_run(struct memory_map *map, const struct mapping *mapping, struct address_range *part)
{
    struct page_states *pages = map->pages;

    for (uintptr_t page = page_down(part->start); page < part->end;) {
        if (!range_contains(pages->known, page))
            learn_states(pages, mapping, page,
                         lower_of(higher_of(part->end, page + FEWEST_PAGES_AT_ONCE * platform_page_bytes()),
                                  mapping->range.end));

        const uintptr_t stop = lower_of(pages->known.end, part->end);
        for (; page < stop && !may_hold_data(pages, mapping, page); page += platform_page_bytes())
            if (state_of(pages, page) == PAGE_STORED)
                note_stored(map, mapping,
                            (struct address_range){ higher_of(page, part->start),
                                                    lower_of(page + platform_page_bytes(), stop) });
        if (page >= stop)
            continue;
        part->start = higher_of(part->start, page);
        while (page < stop && may_hold_data(pages, mapping, page))
            page += platform_page_bytes();
        part->end = lower_of(part->end, page);
        return true;
    }
    return false;
}

/* A small range is one that holds no whole page, as most blocks are. A program can make anonymous memory fault only in
 * whole pages, so it cannot have done that to such a block, and the kernel is not asked. */
static bool first_part(struct memory_map *map, const struct mapping *mapping, bool is_small, struct address_range *part)
{
    if (!is_small)
        return first_run(map, mapping, part);
    if (!(mapping->flags & MAPPING_OF_FILE)) {
        map->window = mapping->range;
        return true;
    }
    if (!probe(map->pages, page_down(part->end - 1)))
        part->end = page_down(part->end - 1);
    return part->start < part->end && probe(map->pages, page_down(part->start));
}

static bool range_has_whole_page(struct address_range range)
{
    return page_up(range.start) + platform_page_bytes() <= range.end;
}

bool readable_memory_first(struct memory_map *map, struct address_range wanted, struct address_range *part)
{
    for (const struct mapping *mapping = memory_map_at_or_after(map, wanted.start);
         mapping < memory_map_end(map) && mapping->range.start < wanted.end; mapping++) {
        part->start = higher_of(wanted.start, mapping->range.start);
        part->end = lower_of(wanted.end, mapping->range.end);
        if ((mapping->flags & MAPPING_READABLE) && first_part(map, mapping, !range_has_whole_page(wanted), part))
            return true;
    }
    return false;
}
