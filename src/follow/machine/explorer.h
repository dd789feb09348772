/* explorer: finds what the code ahead of the machine could do with a pointer, by trying both ways of every branch. That
 * tells a function that takes a block over, and so may be to blame for losing it, from one that only reads it.
 * Context: the follower. The machine and its memory are left as they were. */
#ifndef LEAKSCAN_FOLLOW_MACHINE_EXPLORER_H
#define LEAKSCAN_FOLLOW_MACHINE_EXPLORER_H

#include "follow/machine/machine.h"

enum possibility {
    COULD_FREE = 1 << 0,
    COULD_KEEP = 1 << 1, /* Store the pointer outside the stack. */
};

enum callee_kind {
    CALLEE_PROGRAMS,
    CALLEE_FREES,      /* Its first argument. */
    CALLEE_OF_RUNTIME, /* Any other function of libc's or ours. */
};

struct exploration {
    struct address_range pointers; /* The values that stand for the block. */
    struct address_range stack;
    void *context;
    enum callee_kind (*classify)(void *context, uintptr_t code);
    /* Where a jump through this word of a global offset table will lead, once the loader has bound it. Or 0. */
    uintptr_t (*bind)(void *context, uintptr_t word);
};

/* For the function that the machine has just entered. Returns a set of enum possibility. */
unsigned explorer_search_function(const struct machine *machine, const struct exploration *exploration);

/* Whether one of the next few branches decides that the block is not freed: its other way could free it, and the way
 * that is taken could not. That is what follows the fall of a reference count. */
bool explorer_is_spared(const struct machine *machine, const struct exploration *exploration);

/* Whether a system call comes within so many steps, or an unknown instruction that could hide one. */
bool explorer_may_soon_call_kernel(const struct machine *machine, unsigned most_steps);

#endif
