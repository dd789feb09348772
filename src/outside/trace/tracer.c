#include "outside/trace/tracer.h"

#include <sched.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#define TIME_TO_END_NS (50 * NS_PER_MS)

enum {
    STACK_BYTES = 1 << 20,
    FIRST_PATIENCE_SECONDS = 5
};

struct job {
    int (*work)(void *argument, struct failure *failure);
    void *argument;
    struct failure *failure;
    int result;
    bool is_done;
};

static pid_t command_id;

void tracer_set_patience(unsigned seconds)
{
    (void)alarm(seconds);
}

bool tracer_is_orphaned(void)
{
    return getppid() != command_id;
}

/* SIGCHLD stays blocked, and announces each stop. */
static int work_in_tracer(void *argument)
{
    struct job *job = argument;

    (void)setsid();
    platform_set_signal_handler(SIGALRM, (void *)SIG_IGN, 0);
    platform_set_signal_handler(SIGALRM, (void *)SIG_DFL, 0);
    platform_set_signal_handler(SIGCHLD, (void *)SIG_DFL, 0);
    platform_set_signal_mask(~signal_bit(SIGALRM));
    tracer_set_patience(FIRST_PATIENCE_SECONDS);
    job->result = job->work(job->argument, job->failure);
    job->is_done = true;
    return 0;
}

int tracer_run(struct target *target, int (*work)(void *argument, struct failure *failure), void *argument,
               struct failure *failure)
{
    struct job job = { .work = work, .argument = argument, .failure = failure };
    char *stack = mmap(NULL, STACK_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_STACK, -1, 0);

    if (stack == MAP_FAILED)
        return FAIL(failure, "out of memory.");
    command_id = getpid();

    /* The tracer uses our thread-local storage. So until it ends we make only raw calls, as the handler for progress
     * does. */
    const signal_set mask = platform_set_signal_mask(ALL_SIGNALS);
    const pid_t tracer = clone(work_in_tracer, stack + STACK_BYTES, CLONE_VM | CLONE_FILES, &job);
    const int error = tracer < 0 ? errno : 0;

    platform_set_signal_mask(mask);
    while (tracer > 0 && SYSCALL(wait4, tracer, NULL, __WALL) == -EINTR)
        continue;
    (void)munmap(stack, STACK_BYTES);
    if (tracer < 0)
        return FAIL(failure, "cannot start a process to trace %s (%s). Check the process limit.", target->subject,
                    strerror(error));
    if (job.is_done && job.result == 0)
        return 0;
    /* Any step fails if the process is being killed, and that shows a moment later. */
    platform_sleep(TIME_TO_END_NS);
    if (!target_is_there(target))
        return target_fail_as_gone(target, failure);
    return job.is_done ? job.result
                       : FAIL(failure, "tracing %s took too long or was killed, and it was let go. Try again.",
                              target->subject);
}
