/* unwinder: steps from a frame to its caller with libunwind. We use its remote interface (unw_init_remote), made for
 * unwinding another process, in which callbacks of ours find the tables and read memory. So it takes no loader lock and
 * reads nothing unchecked.
 * Context: inside malloc, within track_lock_run_aside(). */
#ifndef LEAKSCAN_TRACK_STACKS_UNWINDER_H
#define LEAKSCAN_TRACK_STACKS_UNWINDER_H

#include "track/stacks/module_list.h"

enum step_result {
    STEP_DONE,
    STEP_OUTERMOST, /* The frame has no caller. */
    STEP_NO_TABLE,  /* No unwind information covers the address. */
    STEP_FAILED,
    STEP_FORBIDDEN, /* By a seccomp filter, which another thread may not have. */
};

struct unwind_step {
    /* In: the frame, with an instruction pointer inside the instruction. Out: its caller's, with a return address. */
    struct platform_registers registers;
    const struct tracked_module *module;
    /* If set, answers reads of addresses that no process has. */
    uintptr_t (*read_made_up)(struct unwind_step *step, uintptr_t address);
    uintptr_t function_start; /* Out. */
};

/* Ordinary process, and not from inside the loader. Does nothing the second time. */
void unwinder_load(void);
/* Why stacks cannot be walked, or NULL. */
const char *unwinder_problem(void);

bool unwinder_is_ready(void);

enum step_result unwinder_step(struct unwind_step *step);

#endif
