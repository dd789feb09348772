#include "track/blocks/scrub.h"

#include <string.h>
#include <sys/mman.h>

#include "track/blocks/touched_pages.h"
#include "track/program/settings.h"

int scrub_byte = SCRUB_OFF;

void scrub_fill_with(int byte)
{
    if (settings.options.scrub)
        scrub_byte = byte;
}

static void clear(uintptr_t start, uintptr_t end)
{
    if (LIKELY(scrub_byte == 0))
        platform_zero_bytes((struct address_range){ start, end });
    else
        memset((void *)start, scrub_byte, end - start);
}

/* Writes to no page that is all zeros, which may be the kernel's shared one. */
static void clear_dirty_pages(uintptr_t start, uintptr_t end)
{
    while ((start = platform_find_nonzero((struct address_range){ start, end })) < end) {
        uintptr_t dirty_end = page_up(start + 1);

        while (dirty_end < end && *(const uintptr_t *)dirty_end != 0)
            dirty_end += platform_page_bytes();
        clear(scrub_byte == 0 ? start : page_down(start), dirty_end);
        start = dirty_end;
    }
}

/* A page that is not resident was never touched, or else is in swap with its stale pointers. After MADV_DONTNEED either
 * reads as zeros, and neither has been brought into memory. */
static void clear_run(void *unused, struct address_range run, bool is_resident)
{
    (void)unused;
    if (is_resident)
        clear_dirty_pages(run.start, run.end);
    else if (scrub_byte == 0 && platform_may_swap())
        SYSCALL(madvise, run.start, run.end - run.start, MADV_DONTNEED);
}

void scrub_range(uintptr_t start, uintptr_t end)
{
    const struct address_range whole = { page_up(start), page_down(end) };

    if (scrub_byte == SCRUB_OFF || start >= end)
        return;
    if (whole.start >= whole.end) {
        clear(start, end);
        return;
    }
    clear(start, whole.start);
    touched_pages_visit(whole, clear_run, NULL);
    clear(whole.end, end);
    platform_wipe_traces(NULL);
}
