#include "track/blocks/scrub.h"

#include <string.h>
#include <sys/mman.h>

#include "track/program/settings.h"
#include "track/state/thread_state.h"

enum {
    /* Without mincore every page is read. Allocators map blocks above this size afresh, or soon give them back. */
    LARGEST_READ_BYTES = 32 << 20,
};

int scrub_byte = SCRUB_OFF;

void scrub_fill_with(int byte)
{
    if (settings.options.scrub)
        scrub_byte = byte;
}

static void clear(uintptr_t start, uintptr_t end)
{
    memset((void *)start, scrub_byte, end - start);
}

/* Clears only the pages that are not all zeros. Reading one that was never touched takes no memory, since the kernel
 * maps its shared zero page there. */
static void clear_dirty_pages(uintptr_t start, uintptr_t end)
{
    const uintptr_t page_bytes = platform_page_bytes();

    for (uintptr_t page = start; page < end; page += page_bytes) {
        uintptr_t bits = 0;

        for (size_t i = 0; i < page_bytes / WORD_BYTES; i++)
            bits |= ((const uintptr_t *)page)[i];
        if (bits != 0)
            clear(page, page + page_bytes);
    }
}

/* A page that is not resident was never touched, or else is in swap with its stale pointers. After MADV_DONTNEED either
 * reads as zeros, and neither has been brought into memory. */
static void clear_run(void *all_resident, struct address_range run, bool is_resident)
{
    *(bool *)all_resident &= is_resident;
    if (is_resident)
        clear(run.start, run.end);
    else if (scrub_byte == 0 && platform_may_swap())
        SYSCALL(madvise, run.start, run.end - run.start, MADV_DONTNEED);
}

static void clear_resident_pages(uintptr_t start, uintptr_t end)
{
    bool all_resident = true;
    const uintptr_t asked_end =
        platform_visit_residency((struct address_range){ start, end }, clear_run, &all_resident);

    if (asked_end < end && end - start <= LARGEST_READ_BYTES)
        clear_dirty_pages(asked_end, end);
    if (asked_end == end && all_resident)
        this_thread.resident_pages = (struct address_range){ pages_in(start), pages_in(end) };
}

void scrub_range(uintptr_t start, uintptr_t end)
{
    const uintptr_t first_whole = page_up(start), last_whole = page_down(end);

    if (scrub_byte == SCRUB_OFF || start >= end)
        return;
    if (first_whole >= last_whole || (pages_in(first_whole) >= this_thread.resident_pages.start &&
                                      pages_in(last_whole) <= this_thread.resident_pages.end)) {
        clear(start, end);
        return;
    }
    clear(start, first_whole);
    clear_resident_pages(first_whole, last_whole);
    clear(last_whole, end);
    platform_wipe_deep_traces();
}
