/* detour_place: finds room in a process for the code of platform/cpu.h's detours, and copies it there. It goes into the
 * unused end of a module's last page of code, so no call in the process is needed to map it. It is never taken out,
 * since a thread may be in it.
 * Context: the tracer. */
#ifndef LEAKSCAN_OUTSIDE_TRACE_DETOUR_PLACE_H
#define LEAKSCAN_OUTSIDE_TRACE_DETOUR_PLACE_H

#include "outside/trace/held_thread.h"

/* Returns the code's address, or 0. `thread` is stopped. */
uintptr_t detour_place_code(struct target *target, const struct runtime *runtime, const struct held_thread *thread);

#endif
