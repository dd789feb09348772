#include "outside/copy/page_runs.h"

#include <errno.h>
#include <sys/ioctl.h>
#include <unistd.h>

/* The PAGEMAP_SCAN request of Linux 6.7, which passes over empty page tables at once. */
struct scan_request {
    uint64_t size_bytes;
    uint64_t flags;
    struct address_range range;
    uint64_t reached;
    uint64_t runs;
    uint64_t run_capacity;
    uint64_t most_pages;
    uint64_t inverted;
    uint64_t all_of;
    uint64_t any_of;
    uint64_t returned;
};

struct scan_run {
    struct address_range range;
    uint64_t categories;
};

#define SCAN_PAGES _IOWR('f', 16, struct scan_request)

enum {
    CATEGORY_FILE = 1 << 2,
    CATEGORY_PRESENT = 1 << 3,
    CATEGORY_SWAPPED = 1 << 4,
    CATEGORY_ZERO_PAGE = 1 << 5,
    RUNS_AT_ONCE = 512,
    ENTRIES_AT_ONCE = 8192,
};

#define ENTRY_IN_USE (UINT64_C(3) << 62) /* Present, or swapped. */
#define ENTRY_OF_FILE (UINT64_C(1) << 61)

static int add_run(struct list *runs, size_t first, struct address_range run)
{
    struct address_range *last = runs->count > first ? (struct address_range *)runs->items + runs->count - 1 : NULL;

    if (last == NULL || last->end != run.start)
        return list_append(runs, &run, 1);
    last->end = run.end;
    return 0;
}

/* Moves rest->start up to where the kernel has stopped answering. */
static int scan_pages(int pagemap, struct address_range *rest, bool own_only, struct list *runs, size_t first)
{
    const uint64_t unwanted = CATEGORY_ZERO_PAGE | (own_only ? CATEGORY_FILE : 0);
    struct scan_run found[RUNS_AT_ONCE];

    while (rest->start < rest->end) {
        struct scan_request request = { .size_bytes = sizeof request,
                                        .range = *rest,
                                        .runs = (uintptr_t)found,
                                        .run_capacity = RUNS_AT_ONCE,
                                        .inverted = unwanted,
                                        .all_of = unwanted,
                                        .any_of = CATEGORY_PRESENT | CATEGORY_SWAPPED };
        const int count = ioctl(pagemap, SCAN_PAGES, &request);

        if (count < 0 || request.reached <= rest->start)
            return 0;
        for (int i = 0; i < count; i++)
            if (add_run(runs, first, found[i].range) < 0)
                return -ENOMEM;
        rest->start = higher_of(request.reached, count > 0 ? found[count - 1].range.end : 0);
    }
    return 0;
}

static int read_entries(int pagemap, struct address_range *rest, bool own_only, struct list *runs, size_t first)
{
    uint64_t entries[ENTRIES_AT_ONCE];

    while (rest->start < rest->end) {
        const size_t wanted_bytes = lower_of(pages_in(rest->end - rest->start), ENTRIES_AT_ONCE) * sizeof *entries;
        const ssize_t length = pread(pagemap, entries, wanted_bytes, (off_t)(pages_in(rest->start) * sizeof *entries));

        if (length < (ssize_t)sizeof *entries)
            return 0;
        for (size_t i = 0; i < (size_t)length / sizeof *entries; i++, rest->start += platform_page_bytes())
            if ((entries[i] & ENTRY_IN_USE) && !(own_only && (entries[i] & ENTRY_OF_FILE)) &&
                add_run(runs, first, (struct address_range){ rest->start, rest->start + platform_page_bytes() }) < 0)
                return -ENOMEM;
    }
    return 0;
}

int page_runs_find(int pagemap, struct address_range range, bool own_only, struct list *runs)
{
    const size_t first = runs->count;

    if (scan_pages(pagemap, &range, own_only, runs, first) < 0 ||
        read_entries(pagemap, &range, own_only, runs, first) < 0)
        return -ENOMEM;
    return range.start < range.end ? add_run(runs, first, range) : 0;
}
