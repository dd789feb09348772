#include "track/blocks/guard_pages.h"

#include <sys/mman.h>

#include "index/block_cursor.h"

/* MADV_HWPOISON. MADV_GUARD_INSTALL and whatever is newer lie above it. */
enum {
    FIRST_FAULTING_ADVICE = 100
};

static bool may_make_unreadable(long number, long third, long fourth)
{
    return number == SYS_munmap || number == SYS_mremap || number == SYS_pkey_mprotect ||
           (number == SYS_mprotect && !(third & PROT_READ)) || (number == SYS_mmap && (fourth & MAP_FIXED)) ||
           (number == SYS_madvise && (int)third >= FIRST_FAULTING_ADVICE);
}

void guard_pages_examine_call(long number, uintptr_t start, size_t size_bytes, long third, long fourth)
{
    if (number == SYS_userfaultfd ||
        (may_make_unreadable(number, third, fourth) &&
         block_tree_overlaps(&tracker.blocks, (struct address_range){ start, page_up(start + size_bytes) })))
        tracker.guard_pages = GUARDS_SEEN;
}
