/* direct_lookups: a plugin that is opened with RTLD_DEEPBIND searches its own dependencies first, and so finds libc's
 * malloc ahead of ours. This points libc's dynamic symbols for the allocation functions at entry points of ours.
 * Context: inside malloc. */
#include "track/entry/entry_malloc.h"
#include "track/program/linkage.h"
#include "track/program/symbol_redirect.h"
#include "track/state/tracker.h"

static void catch_direct_lookups(void)
{
    static const struct symbol_redirect redirects[] = {
        { "malloc", libc_entry_malloc },
        { "calloc", libc_entry_calloc },
        { "realloc", libc_entry_realloc },
        { "free", libc_entry_free },
        { "memalign", libc_entry_memalign },
        { "valloc", libc_entry_valloc },
        { "pvalloc", libc_entry_pvalloc },
        { "aligned_alloc", libc_entry_memalign },
        { "posix_memalign", libc_entry_posix_memalign },
    };
    static atomic_flag is_done = ATOMIC_FLAG_INIT;
    struct loaded_object libc;

    if (!atomic_flag_test_and_set(&is_done) && loaded_object_find(runtime_layout.libc.start, &libc))
        symbol_redirect_definitions(&libc, redirects, COUNT_OF(redirects));
}

/* Only a program that loads a library needs it, so it waits until the loader first allocates. */
static void set_up(void)
{
    tracker.catch_direct_lookups = catch_direct_lookups;
}
LINKAGE_START_HOOK(set_up);
