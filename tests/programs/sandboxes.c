/* Puts some or all of its threads under a seccomp filter that kills the process. */
#include "filters.h"
#include "scenario.h"

#include <sys/epoll.h>

static unsigned number_argument(void)
{
    return (unsigned)strtoul(scenario_arguments[0], NULL, 10);
}

static void *wait_for_ever(void *unused)
{
    const int set = epoll_create1(0);
    void *volatile block = allocate(1000);
    struct epoll_event event;

    SETTLE();
    while (epoll_wait(set, &event, 1, 1000000) <= 0)
        USE(block);
    return unused;
}

static void ignore(int number)
{
    (void)number;
}

/* Forbids one call, allocates at new sites, asks for a scan, and exits. The second argument "plain" stands for a run
 * without leakscan, where the signal needs a handler. */
SCENARIO(forbids_one_call)
{
    if (scenario_arguments[1] != NULL)
        REQUIRE(signal(SIGUSR2, ignore) != SIG_ERR);
    start_thread(wait_for_ever, NULL);
    await_settled(1);
    REQUIRE(usleep(2000) == 0);

    void **volatile large = allocate(100000);
    filter_call(number_argument(), SECCOMP_RET_KILL_PROCESS, SECCOMP_FILTER_FLAG_TSYNC);
    free(large);
    leak(24);
    wipe_traces();
    REQUIRE(kill(getpid(), SIGUSR2) == 0);
    say("finished");
}

static void *enter_sandbox(void *stays)
{
    filter_call(SYS_openat, SECCOMP_RET_KILL_PROCESS, 0);
    filter_call(SYS_execve, SECCOMP_RET_KILL_PROCESS, 0);
    filter_call(SYS_clone, SECCOMP_RET_KILL_PROCESS, 0);

    void *volatile block = allocate(1000);
    if (stays != NULL)
        rest();
    free(block);
    return NULL;
}

SCENARIO(sandboxed_thread_has_ended)
{
    join_thread(start_thread(enter_sandbox, NULL));
    leak(24);
}

SCENARIO(sandboxed_thread_runs)
{
    start_thread(enter_sandbox, "stays");
    await_settled(1);
    leak(24);
}

static void *exit_process(void *unused)
{
    (void)unused;
    say("finished");
    exit(0);
}

SCENARIO(new_thread_inherits_the_filter)
{
    filter_call(SYS_openat, SECCOMP_RET_KILL_PROCESS, 0);
    join_thread(start_thread(exit_process, NULL));
}

SCENARIO(sandboxed_worker)
{
    const pid_t worker = fork();
    int status;

    if (worker == 0) {
        enter_sandbox(NULL);
        exit(0);
    }
    REQUIRE(waitpid(worker, &status, 0) == worker && WIFEXITED(status));
    leak(24);
}

SCENARIO(drops_root)
{
    start_thread(wait_for_ever, NULL);
    await_settled(1);
    REQUIRE(setgid(65534) == 0 && setuid(65534) == 0);
    leak(24);
}

/* Allows nothing but to exit, and to write to the standard descriptors. The argument is the errno for all else,
 * or 0 to kill. */
SCENARIO(allows_only_output)
{
    struct sock_filter instructions[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_exit_group, 3, 0),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_write, 0, 3),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, args)),
        BPF_JUMP(BPF_JMP | BPF_JGT | BPF_K, STDERR_FILENO, 1, 0),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
        BPF_STMT(BPF_RET | BPF_K,
                 number_argument() != 0 ? SECCOMP_RET_ERRNO | number_argument() : SECCOMP_RET_KILL_PROCESS),
    };

    leak(24);
    REQUIRE(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
    REQUIRE(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){ COUNT_OF(instructions), instructions }) ==
            0);
    leak(24);
}

SCENARIO(strict_mode)
{
    leak(24); /* So that the heap is there. */
    REQUIRE(prctl(PR_SET_SECCOMP, SECCOMP_MODE_STRICT) == 0);
    leak(24);
    syscall(SYS_exit, 0);
}
