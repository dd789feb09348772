/* stand_ins: what the modules under test need from those that only work in a watched process. */
#include "suites.h"
#include "track/program/settings.h"
#include "track/state/thread_state.h"
#include "track/state/tracker.h"

struct settings settings;
struct tracker tracker;
__thread struct thread_state this_thread;

const char *tracker_stop_reason;

void tracker_stop(const char *reason)
{
    tracker_stop_reason = reason;
}
