/* whereabouts: tells from a stopped thread's registers and the top of its stack what it is in the middle of. There are
 * no unwind tables to go by, so each answer errs on the safe side.
 * Context: ordinary process. */
#ifndef LEAKSCAN_OUTSIDE_DUMP_WHEREABOUTS_H
#define LEAKSCAN_OUTSIDE_DUMP_WHEREABOUTS_H

#include "image/stack_top.h"
#include "outside/dump/runtime.h"

/* Whether it sleeps in a system call, and not for a lock. The allocator never does. */
bool whereabouts_sleeps_freely(const struct cpu_model *cpu, const struct dump_thread *thread);

/* Whether it may be changing libc's heap. */
bool whereabouts_is_in_allocator(const struct runtime *runtime, const struct dump_thread *thread,
                                 struct stack_top stack);

#endif
