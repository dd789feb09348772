/* A process that runs until standard input closes, having lost 24 bytes. Each line of input makes it lose 100 bytes
 * more and add 1000 to a cache. */
#include "scenario.h"

#include <poll.h>
#include <sys/epoll.h>
#include <sys/prctl.h>

enum {
    NOBODY = 65534,
    DAEMON_LIFETIME_SECONDS = 300
};

static void **volatile session_cache;
static volatile sig_atomic_t signal_count, fork_count;

static OWN_FRAME void remember_session(void)
{
    void **session = allocate(1000);

    session[0] = session_cache;
    session_cache = session;
}

static OWN_FRAME void handle_request(void)
{
    leak(100);
    remember_session();
    USE(0);
}

static OWN_FRAME void serve(void)
{
    leak(24);
    wipe_traces();
    say("ready");
    while (await_line()) {
        handle_request();
        wipe_traces();
        say("done");
    }
}

static void count_signal(int number)
{
    (void)number;
    signal_count++;
}

static void count_fork(void)
{
    fork_count++;
}

static void serve_counting(int number)
{
    struct sigaction action = { .sa_handler = count_signal, .sa_flags = SA_RESTART }, previous;

    REQUIRE(sigaction(number, &action, &previous) == 0 && previous.sa_handler == SIG_DFL);
    serve();
    printf("%d signals\n", signal_count);
}

SCENARIO(plain)
{
    serve();
}

static void *await_cancellation(void *unused)
{
    pause();
    return unused;
}

/* From then on glibc catches both of its private signals. */
SCENARIO(has_cancelled_a_thread)
{
    const pthread_t thread = start_thread(await_cancellation, NULL);

    REQUIRE(pthread_cancel(thread) == 0);
    join_thread(thread);
    serve();
}

SCENARIO(handles_signal)
{
    serve_counting((int)strtol(scenario_arguments[0], NULL, 10));
}

SCENARIO(blocks_signals)
{
    sigset_t all, pending;

    sigfillset(&all);
    REQUIRE(sigprocmask(SIG_BLOCK, &all, NULL) == 0);
    serve();
    REQUIRE(sigpending(&pending) == 0 && sigisemptyset(&pending));
}

/* Each thread starts the next and ends, until standard input closes. */
static void *relay(void *unused)
{
    if (poll(&(struct pollfd){ .fd = STDIN_FILENO, .events = POLLIN }, 1, 0) == 0)
        pthread_detach(start_thread(relay, unused));
    return NULL;
}

SCENARIO(has_only_passing_threads)
{
    leak(24);
    wipe_traces();
    relay(NULL);
    say("ready");
    pthread_exit(NULL);
}

/* Each time, it takes any signal that is on its way to another thread of the process. */
static void *keep_changing_mask(void *unused)
{
    sigset_t one;

    sigemptyset(&one);
    sigaddset(&one, SIGUSR1);
    for (;;) {
        REQUIRE(pthread_sigmask(SIG_BLOCK, &one, NULL) == 0);
        REQUIRE(pthread_sigmask(SIG_UNBLOCK, &one, NULL) == 0);
    }
    return unused;
}

/* epoll_wait fails once its thread has been woken for a signal, even if no handler then runs there. */
SCENARIO(waits_beside_a_changing_mask)
{
    struct epoll_event event = { .events = EPOLLIN };
    const int poller = epoll_create1(0);

    REQUIRE(epoll_ctl(poller, EPOLL_CTL_ADD, STDIN_FILENO, &event) == 0);
    start_thread(keep_changing_mask, NULL);
    say("ready");
    REQUIRE(epoll_wait(poller, &event, 1, -1) == 1);
}

SCENARIO(watches_for_children)
{
    REQUIRE(pthread_atfork(count_fork, count_fork, count_fork) == 0);
    serve_counting(SIGCHLD);
    REQUIRE(fork_count == 0 && waitpid(-1, NULL, WNOHANG) < 0 && errno == ECHILD);
}

/* As an init process or a supervisor does: orphaned descendants become its children. */
SCENARIO(adopts_orphans)
{
    REQUIRE(prctl(PR_SET_CHILD_SUBREAPER, 1) == 0);
    watches_for_children();
}

SCENARIO(drops_privileges)
{
    REQUIRE(setgid(NOBODY) == 0 && setuid(NOBODY) == 0);
    serve();
}

/* The parent exits at once. The daemon prints its pid and lives until it is killed. */
SCENARIO(detaches)
{
    if (fork() != 0)
        _exit(0);
    REQUIRE(setsid() > 0);
    if (fork() != 0)
        _exit(0);
    alarm(DAEMON_LIFETIME_SECONDS);
    REQUIRE(chdir("/") == 0);
    leak(24);
    wipe_traces();
    dprintf(STDOUT_FILENO, "%d\n", getpid());
    if (scenario_arguments[0] != NULL)
        closefrom(0);
    else
        REQUIRE(freopen("/dev/null", "w", stdout) != NULL && freopen("/dev/null", "w", stderr) != NULL);
    rest();
}

/* Prints the pids of two workers, which lose 300 and 301 bytes of their own. */
SCENARIO(forks_workers)
{
    leak(24);
    wipe_traces();
    for (size_t index = 0; index < 2; index++) {
        if (fork() != 0)
            continue;
        leak(300 + index);
        wipe_traces();
        dprintf(STDOUT_FILENO, "%d %zu\n", getpid(), 300 + index);
        await_line();
        _exit(0);
    }
    await_line();
}

/* Spends its time in the places where a signal is least welcome, until the test closes standard input. */
static void *exit_when_input_closes(void *unused)
{
    while (await_line())
        continue;
    exit(0);
    return unused;
}

SCENARIO(allocates_and_forks)
{
    leak(24);
    wipe_traces();
    say("ready");
    start_thread(exit_when_input_closes, NULL);
    for (size_t round = 0;; round++) {
        void **block = realloc(allocate(round % 500 + 1), round % 70000 + 1);

        USE(block);
        free(block);
        if (round % 2000 != 0)
            continue;
        pid_t child = fork();

        if (child == 0)
            raise(SIGKILL);
        REQUIRE(waitpid(child, NULL, 0) == child);
    }
}
