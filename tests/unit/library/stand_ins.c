/* stand_ins: what the modules under test need from those that only work in a watched process. */
#include "suites.h"
#include "track/linkage.h"
#include "track/settings.h"
#include "track/thread_state.h"
#include "track/tracker.h"

struct settings settings;
__thread struct thread_state this_thread;
int (*linkage_find_object)(uintptr_t address, struct found_object *found);

const char *tracker_stop_reason;

void tracker_stop(const char *reason)
{
    tracker_stop_reason = reason;
}
