/* traced_thread: one thread of the program's under ptrace: why it has stopped, and how to let it go on as if it had
 * not. Context: the follower. */
#ifndef LEAKSCAN_FOLLOW_TRACING_TRACED_THREAD_H
#define LEAKSCAN_FOLLOW_TRACING_TRACED_THREAD_H

#include <signal.h>

#include "follow/machine/machine.h"
#include "follow/tracing/call_mending.h"
#include "follow/tracing/debug_registers.h"

enum phase {
    PHASE_RUNNING,
    PHASE_STOPPED,
    /* In these it runs none of the program's code before it has stopped for us again. */
    PHASE_RESTARTING, /* On its way back into a system call. */
    PHASE_IN_CALL,
    PHASE_SUSPENDED, /* By SIGSTOP or its like. */
    PHASE_GONE,
};

enum stop {
    STOP_OF_NO_INTEREST, /* It has gone on, or gone. */
    STOP_AT_ENTRY,       /* Of a system call, like the next. */
    STOP_AT_EXIT,
    STOP_BY_WATCH,
    STOP_FOR_NOTE,
    STOP_FOR_SIGNAL,
    STOP_AS_ASKED,
    STOP_FOR_JOB_CONTROL,
};

struct traced_thread {
    struct held_thread held; /* With its registers, while it is stopped. */
    enum phase phase;
    bool is_asked_to_stop;
    bool is_overdue; /* It has not stopped in time, as in vfork. But it will before it runs the program's code. */
    struct repeats repeats;
    bool stops_at_calls;
    bool has_run_freely; /* It is for the user to clear. */
    struct watches armed;
    struct watches fired; /* It is for the user to clear, like the next. */
    uintptr_t note;       /* The address of one that it has sent, or 0. */
    signal_set postponed;
    bool has_signal_due; /* One that was postponed. It is for the user to set. */
    bool has_trap_unblocked;
    signal_set mask;     /* As we have left it then. */
    struct trail *trail; /* The user's. */
};

/* Returns 0 or a negative errno. */
int traced_thread_seize(pid_t id);
void traced_thread_interrupt(struct traced_thread *thread, const struct traced_process *process);

/* `status` is from waitpid. */
enum stop traced_thread_take_stop(struct traced_thread *thread, struct traced_process *process, int status);

/* Whether a stopped thread will next run the instruction that it is at, and not a handler or its call again. */
bool traced_thread_is_at_rest(const struct traced_thread *thread);
void traced_thread_read_state(const struct traced_thread *thread, struct cpu_state *cpu);

/* Returns false if the watches could not be set. It has gone on all the same. */
bool traced_thread_resume(struct traced_thread *thread, const struct watches *watches, bool stops_at_calls);
/* The same until its next stop, which is at a system call at the latest. Until then it blocks these signals. */
bool traced_thread_resume_briefly(struct traced_thread *thread, const struct watches *watches, signal_set postponed);
/* These two go on from the stops of their names. */
void traced_thread_enter_call(struct traced_thread *thread);
void traced_thread_suspend(struct traced_thread *thread);

/* After a watchpoint has fired at rest. */
void traced_thread_restore_trap_handler(struct traced_thread *thread, const struct traced_process *process);

void traced_thread_release(struct traced_thread *thread);

#endif
