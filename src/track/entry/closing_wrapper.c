/* closing_wrapper: stands in for glibc's dlclose, to note what a scan could no longer tell of the library.
 * Context: ordinary process. */
#include <dlfcn.h>

#include "track/entry/interpose.h"
#include "track/entry/unseen_calls.h"
#include "track/state/tracker.h"

static NOINLINE void look_before_closing(void *handle)
{
    Lmid_t namespace = LM_ID_BASE;
    struct link_map *map;

    if (dlinfo(handle, RTLD_DI_LMID, &namespace) == 0 && namespace != LM_ID_BASE && dlsym(handle, "malloc") != NULL)
        tracker.has_closed_namespace = true;
    if (dlinfo(handle, RTLD_DI_LINKMAP, &map) == 0)
        unseen_calls_note_closing(map);
}

INTERPOSE(dlclose);
EXPORT int dlclose(void *handle)
{
    if (tracker.state == TRACKER_ON)
        look_before_closing(handle);
    return NEXT(dlclose)(handle);
}
