/* safe_point: decides whether a stopped thread can be made to call dlopen. It must hold no lock of the allocator's or
 * the loader's, and be in the middle of nothing that they would disturb. That is so while it sleeps in a call that
 * neither makes, and while it runs the program's own code, unless a signal handler has brought it there.
 * Context: the tracer. */
#ifndef LEAKSCAN_OUTSIDE_ATTACH_SAFE_POINT_H
#define LEAKSCAN_OUTSIDE_ATTACH_SAFE_POINT_H

#include "outside/trace/held_thread.h"

bool safe_point_holds(struct target *target, const struct survey *survey, const struct held_thread *thread);

#endif
