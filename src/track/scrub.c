/* scrub: clears recycled memory as it is handed out.
 * Context: inside malloc. */
#include "track/scrub.h"

#include <string.h>
#include <sys/mman.h>

#include "track/settings.h"
#include "track/thread_state.h"

enum {
    PAGES_AT_ONCE = 256,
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

/* Reading a page that was never touched takes no memory. */
static void clear_dirty_pages(uintptr_t start, uintptr_t end)
{
    for (uintptr_t page = start; page < end; page += PAGE_BYTES) {
        uintptr_t bits = 0;

        for (size_t i = 0; i < PAGE_BYTES / WORD_BYTES; i++)
            bits |= ((const uintptr_t *)page)[i];
        if (bits != 0)
            clear(page, page + PAGE_BYTES);
    }
}

/* A page that is not resident was never touched, or else is in swap with its dead pointers. Dropping it serves both. */
static void clear_run(uintptr_t start, uintptr_t end, bool is_resident)
{
    if (is_resident)
        clear(start, end);
    else if (scrub_byte == 0 && platform_may_swap())
        SYSCALL(madvise, start, end - start, MADV_DONTNEED);
}

static void clear_resident_pages(uintptr_t start, uintptr_t end)
{
    unsigned char is_resident[PAGES_AT_ONCE] = { 0 };
    bool all_resident = true;

    for (uintptr_t batch = start; batch < end; batch += PAGES_AT_ONCE * PAGE_BYTES) {
        size_t count = lower_of((end - batch) / PAGE_BYTES, PAGES_AT_ONCE);

        if (!platform_ask_residency(batch, count, is_resident)) {
            if (end - start <= LARGEST_READ_BYTES)
                clear_dirty_pages(batch, end);
            return;
        }
        for (size_t first = 0, next = 0; first < count; first = next) {
            while (next < count && !((is_resident[next] ^ is_resident[first]) & 1))
                next++;
            clear_run(batch + first * PAGE_BYTES, batch + next * PAGE_BYTES, is_resident[first] & 1);
            all_resident &= is_resident[first] & 1;
        }
    }
    if (all_resident)
        this_thread.resident_pages = (struct address_range){ start / PAGE_BYTES, end / PAGE_BYTES };
}

void scrub_range(uintptr_t start, uintptr_t end)
{
    const uintptr_t first_whole = align_up(start, PAGE_BYTES), last_whole = align_down(end, PAGE_BYTES);

    if (scrub_byte == SCRUB_OFF || start >= end)
        return;
    if (first_whole >= last_whole || (first_whole / PAGE_BYTES >= this_thread.resident_pages.start &&
                                      last_whole / PAGE_BYTES <= this_thread.resident_pages.end)) {
        clear(start, end);
        return;
    }
    clear(start, first_whole);
    clear_resident_pages(first_whole, last_whole);
    clear(last_whole, end);
    platform_wipe_deep_traces();
}
