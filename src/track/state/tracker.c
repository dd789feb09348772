#include "track/state/tracker.h"

struct tracker tracker;

void tracker_forget_paths(void)
{
    while (++tracker.generation == 0)
        continue;
}

void tracker_stop(const char *problem)
{
    if (tracker.problem == NULL)
        tracker.problem = problem;
    tracker.state = TRACKER_STOPPED;
    tracker_forget_paths();
}

uint32_t tracker_advance_epoch(void)
{
    uint32_t epoch = ++tracker.epoch;

    tracker_forget_paths();
    return epoch;
}
