/* whereabouts: tells from a stopped thread's registers and the top of its stack what it is in the middle of. There are
 * no unwind tables to go by, so each answer errs on the safe side.
 * Context: ordinary process. */
#ifndef LEAKSCAN_OUTSIDE_DUMP_WHEREABOUTS_H
#define LEAKSCAN_OUTSIDE_DUMP_WHEREABOUTS_H

#include "outside/dump/runtime.h"

enum {
    STACK_TOP_WORDS = 4096 /* As many as are worth giving. */
};

/* The words from a thread's stack pointer upwards. */
struct stack_top {
    uintptr_t address;
    const uintptr_t *words;
    size_t count;
};

/* Finds the next signal handler that the thread is in, from word *position on, and gives the registers that it has
 * interrupted. */
bool whereabouts_next_handler(const struct dump_thread *thread, struct stack_top stack, size_t *position,
                              struct platform_registers *interrupted);

/* Whether one of the innermost frames returns to code in the range. */
bool whereabouts_is_called_from(struct stack_top stack, struct address_range code);

/* Whether it sleeps in a system call, and not for a lock. The allocator never does. */
bool whereabouts_sleeps_freely(const struct dump_thread *thread);

/* Whether it may be changing libc's heap. */
bool whereabouts_is_in_allocator(const struct runtime *runtime, const struct dump_thread *thread,
                                 struct stack_top stack);

#endif
