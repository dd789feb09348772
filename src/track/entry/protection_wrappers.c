/* protection_wrappers: stands in for the calls that can make a page unreadable, to tell guard_pages. Only the
 * preloaded library has these.
 * Context: any. */
#include <sys/mman.h>

#include "track/blocks/guard_pages.h"
#include "track/entry/interpose.h"

INTERPOSE(mprotect);
INTERPOSE(pkey_mprotect);
INTERPOSE(madvise);

EXPORT int INTERPOSED(mprotect)(void *pages, size_t size_bytes, int protection)
{
    guard_pages_note_call(SYS_mprotect, (uintptr_t)pages, size_bytes, protection, 0);
    return NEXT(mprotect)(pages, size_bytes, protection);
}

EXPORT int INTERPOSED(pkey_mprotect)(void *pages, size_t size_bytes, int protection, int key)
{
    guard_pages_note_call(SYS_pkey_mprotect, (uintptr_t)pages, size_bytes, protection, key);
    return NEXT(pkey_mprotect)(pages, size_bytes, protection, key);
}

EXPORT int INTERPOSED(madvise)(void *pages, size_t size_bytes, int advice)
{
    guard_pages_note_call(SYS_madvise, (uintptr_t)pages, size_bytes, advice, 0);
    return NEXT(madvise)(pages, size_bytes, advice);
}
