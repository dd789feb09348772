/* stack_top: what the innermost words of a stopped thread's stack tell. There are no unwind tables to go by, so each
 * answer errs on the safe side.
 * Context: any, threads stopped included. */
#ifndef LEAKSCAN_IMAGE_STACK_TOP_H
#define LEAKSCAN_IMAGE_STACK_TOP_H

#include "platform/platform.h"
#include "scanner/list.h"

enum {
    STACK_TOP_WORDS = 4096, /* As many as are worth giving. */
    /* As many as stack_top_is_called_from() reads. The allocator calls only memcpy, memset, locks and system calls, and
     * those keep little on the stack. */
    STACK_INNERMOST_WORDS = 8,
};

/* The words from a thread's stack pointer upwards. */
struct stack_top {
    uintptr_t address;
    const uintptr_t *words;
    size_t count;
    const struct cpu_model *cpu;
    uintptr_t link; /* The link register, which has the return address of a function that makes no call. Or 0. */
};

/* The caller adds the words. */
struct stack_top stack_top_start(const struct cpu_model *cpu, const struct platform_registers *registers);

/* Finds the next signal handler that the thread is in, from word *position on, and gives the registers that it has
 * interrupted. `blocked` is the thread's signal mask. */
bool stack_top_next_handler(struct stack_top stack, uint64_t blocked, size_t *position,
                            struct platform_registers *interrupted);

/* Whether one of those handlers has interrupted code in the range. */
bool stack_top_has_interrupted(struct stack_top stack, uint64_t blocked, struct address_range code);

/* Whether one of the innermost frames returns to code in the range. */
bool stack_top_is_called_from(struct stack_top stack, struct address_range code);

/* Appends to a list of uintptr_t all that a thread inside libc's allocator may have in hand. Returns 0 or -ENOMEM. */
int stack_top_add_words_in_hand(struct stack_top stack, const struct platform_registers *registers, struct list *words);

#endif
