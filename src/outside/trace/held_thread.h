/* held_thread: stops one thread with ptrace, and lets it go as if it had never stopped.
 * Context: the tracer. */
#ifndef LEAKSCAN_OUTSIDE_TRACE_HELD_THREAD_H
#define LEAKSCAN_OUTSIDE_TRACE_HELD_THREAD_H

#include "outside/dump/whereabouts.h"
#include "outside/process/target.h"
#include "outside/trace/traced_call.h"

#define STOP_PATIENCE_NS (2 * NS_PER_SECOND)

enum hold_state {
    HOLD_RUNNING,
    HOLD_STOPPED,
    HOLD_GONE,
};

struct held_thread {
    pid_t id;
    enum hold_state state;
    int signal;          /* One that was about to be delivered, and must be when the thread goes on. */
    bool is_at_call;     /* Stopped by PTRACE_SYSCALL. */
    bool is_job_stopped; /* By SIGSTOP or its like. It must not be let run. */
    uint64_t call_hint;  /* For the call that it was asleep in just before. */
    struct call_sighting sighting;
    bool repeats_call;                 /* We have had it make its call again, as the kernel would not. */
    struct user_regs_struct registers; /* From held_thread_settle(), like the next. */
    struct platform_call call;
};

/* Begins to trace it, and asks it to stop. Returns 0 or a negative errno. */
int held_thread_seize(struct held_thread *thread, pid_t process, pid_t id);

/* Returns false if it is still running at the deadline. */
bool held_thread_await(struct held_thread *thread, uint64_t deadline_ns);

/* After the stop that we have asked for: reads the registers, and mends a wait that the stop has ended with EINTR. */
void held_thread_settle(struct held_thread *thread, const struct runtime *runtime);

/* `request` is PTRACE_CONT or PTRACE_SYSCALL. */
void held_thread_resume(struct held_thread *thread, int request);
void held_thread_interrupt(struct held_thread *thread);

/* Describes a settled thread, and reads the top of its stack into STACK_TOP_WORDS of `words`. */
void held_thread_describe(const struct held_thread *thread, struct dump_thread *described);
struct stack_top held_thread_read_stack(struct target *target, const struct dump_thread *described, uintptr_t *words);

/* `code` is where the detour is. */
struct detour_start held_thread_detour_start(const struct held_thread *thread, uintptr_t code);

void held_thread_release(struct held_thread *thread);

#endif
