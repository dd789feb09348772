/* followed_bystanders: loses a block amid things that tracing could disturb, and requires that it has not. */
#include <dlfcn.h>
#include <fcntl.h>
#include <grp.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <spawn.h>
#include <stddef.h>
#include <sys/epoll.h>
#include <sys/prctl.h>
#include <sys/random.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <ucontext.h>

#include "scenario.h"

enum {
    LONG_WHILE = 10000000, /* So many rounds of work() make the follower let the thread rest. */
    WORKERS = 4,
    PIPED_BYTES = 1 << 20,
    QUEUED_SIGNALS = 500,
    NOBODY = 65534,
};

static char *volatile shared;
static volatile sig_atomic_t signal_count;
static int ends[2];

static OWN_FRAME void work(long rounds)
{
    for (long i = 0; i < rounds; i++)
        USE(i);
}

static OWN_FRAME void fill(void)
{
    shared = strdup("shared");
    work(LONG_WHILE);
}

/* Each read wakes the follower, which then holds the other threads. */
static OWN_FRAME void read_now_and_then(int times)
{
    for (int i = 0; i < times; i++) {
        work(300000);
        USE(shared[0]);
    }
}

static OWN_FRAME void *drop(void *unused)
{
    shared = NULL; /* dropped */
    return unused;
}

static OWN_FRAME void handle_request(char *request, bool is_bad)
{
    if (is_bad)
        return;
    free(request);
}

static OWN_FRAME void *serve(void *number)
{
    for (int i = 0; i < 20000; i++)
        handle_request(strdup("request"), i == 12345 && number == (void *)2);
    return NULL;
}

SCENARIO(one_of_several_workers)
{
    pthread_t workers[WORKERS];

    for (long i = 0; i < WORKERS; i++)
        workers[i] = start_thread(serve, (void *)i);
    for (long i = 0; i < WORKERS; i++)
        join_thread(workers[i]);
}

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t is_filled = PTHREAD_COND_INITIALIZER;

static OWN_FRAME void *consume(void *unused)
{
    pthread_mutex_lock(&lock);
    SETTLE();
    while (shared == NULL)
        pthread_cond_wait(&is_filled, &lock);

    char *request = shared;

    shared = NULL;
    pthread_mutex_unlock(&lock);
    handle_request(request, true);
    USE(0);
    return unused;
}

SCENARIO(handed_to_waiting_thread)
{
    const pthread_t consumer = start_thread(consume, NULL);

    await_settled(1);
    pthread_mutex_lock(&lock);
    fill();
    pthread_cond_signal(&is_filled);
    pthread_mutex_unlock(&lock);
    join_thread(consumer);
}

static OWN_FRAME void *take_argument(void *request)
{
    handle_request(request, true);
    USE(0);
    return NULL;
}

SCENARIO(argument_of_new_thread)
{
    join_thread(start_thread(take_argument, strdup("argument")));
    join_thread(start_thread(drop, NULL));
}

static OWN_FRAME void *wait_in_epoll(void *unused)
{
    const int set = epoll_create1(0);
    struct epoll_event event;

    SETTLE();
    for (int i = 0; i < 20; i++)
        REQUIRE(epoll_wait(set, &event, 1, 10) == 0);
    return unused;
}

static OWN_FRAME void *write_much(void *unused)
{
    static char bytes[PIPED_BYTES];

    SETTLE();
    REQUIRE(write(ends[1], bytes, sizeof bytes) == sizeof bytes);
    return unused;
}

/* A stop by ptrace ends the one call with EINTR, and cuts the other short. So does a signal that is ignored. */
SCENARIO(sleeping_threads)
{
    static char bytes[PIPED_BYTES];

    REQUIRE(pipe(ends) == 0);

    const pthread_t waiter = start_thread(wait_in_epoll, NULL), writer = start_thread(write_much, NULL);

    await_settled(2);
    usleep(20000);
    fill();
    read_now_and_then(100);
    REQUIRE(pthread_kill(writer, SIGWINCH) == 0 && pthread_kill(waiter, SIGCHLD) == 0);
    drop(NULL);
    for (ssize_t done = 0, part; done < PIPED_BYTES; done += part)
        REQUIRE((part = read(ends[0], bytes, sizeof bytes)) > 0);
    join_thread(waiter);
    join_thread(writer);
}

static OWN_FRAME void *read_until_told(void *is_told)
{
    while (!__atomic_load_n((bool *)is_told, __ATOMIC_RELAXED))
        read_now_and_then(1);
    return NULL;
}

static OWN_FRAME void beside_busy_thread(void (*function)(void))
{
    bool is_told = false;

    fill();

    const pthread_t reader = start_thread(read_until_told, &is_told);

    function();
    __atomic_store_n(&is_told, true, __ATOMIC_RELAXED);
    join_thread(reader);
    drop(NULL);
}

static OWN_FRAME void take_random_bytes(void)
{
    static char bytes[1 << 16];
    const int device = open("/dev/urandom", O_RDONLY);

    for (int i = 0; i < 300; i++)
        REQUIRE(getrandom(bytes, sizeof bytes, 0) == sizeof bytes && read(device, bytes, sizeof bytes) == sizeof bytes);
}

SCENARIO(random_bytes)
{
    beside_busy_thread(take_random_bytes);
}

/* The child sends the signal so often, and between the 10th and the 20th it sends one byte each time. */
static OWN_FRAME pid_t start_ignored_signals(int count)
{
    const pid_t parent = getpid(), child = fork();

    for (int i = 0; child == 0 && i < count; i++)
        REQUIRE(usleep(5000) == 0 && kill(parent, SIGWINCH) == 0 && (i / 10 != 1 || write(ends[1], "x", 1) == 1));
    if (child == 0)
        _exit(0);
    return child;
}

/* A socket's timeout must pass though the signals go on. */
static OWN_FRAME void wait_amid_ignored_signals(void)
{
    char bytes[10];

    REQUIRE(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);

    const pid_t child = start_ignored_signals(4000);

    REQUIRE(recv(ends[0], bytes, sizeof bytes, MSG_WAITALL) == sizeof bytes);
    wait_in_epoll(NULL);
    REQUIRE(setsockopt(ends[0], SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){ 0, 200000 }, sizeof(struct timeval)) == 0);
    REQUIRE(read(ends[0], bytes, 1) == -1 && errno == EAGAIN && waitpid(child, NULL, WNOHANG) == 0);
    REQUIRE(kill(child, SIGKILL) == 0 && waitpid(child, NULL, 0) == child);
}

SCENARIO(ignored_signals)
{
    beside_busy_thread(wait_amid_ignored_signals);
}

static OWN_FRAME void *open_fifo_late(void *unused)
{
    usleep(20000);
    read_now_and_then(100);
    REQUIRE(open("fifo", O_WRONLY) >= 0);
    return unused;
}

/* A thread in vfork cannot be stopped, and this one waits there for another. */
SCENARIO(spawn_that_waits)
{
    posix_spawn_file_actions_t actions;
    pid_t child;

    fill();
    REQUIRE(mkfifo("fifo", 0600) == 0 && posix_spawn_file_actions_init(&actions) == 0);
    REQUIRE(posix_spawn_file_actions_addopen(&actions, 0, "fifo", O_RDONLY, 0) == 0);

    const pthread_t opener = start_thread(open_fifo_late, NULL);

    REQUIRE(posix_spawnp(&child, "true", &actions, NULL, (char *[]){ "true", NULL }, environ) == 0);
    require_exit_status(child, 0);
    join_thread(opener);
    REQUIRE(unlink("fifo") == 0 && posix_spawn_file_actions_destroy(&actions) == 0);
    drop(NULL);
}

static void count_signal(int number)
{
    (void)number;
    signal_count++;
}

SCENARIO(timer_signals)
{
    REQUIRE(sigaction(SIGALRM, &(struct sigaction){ .sa_handler = count_signal, .sa_flags = SA_RESTART }, NULL) == 0);
    REQUIRE(setitimer(ITIMER_REAL, &(struct itimerval){ { 0, 1000 }, { 0, 1000 } }, NULL) == 0);
    fill();
    while (signal_count < 100)
        read_now_and_then(1);
    REQUIRE(setitimer(ITIMER_REAL, &(struct itimerval){ 0 }, NULL) == 0);
    drop(NULL);
}

/* Many programs wait like this. It fails if the signal comes between the test and the call, which is as good as never.
 * The reads keep the follower at work while the timer runs. */
SCENARIO(signal_before_wait)
{
    REQUIRE(sigaction(SIGALRM, &(struct sigaction){ .sa_handler = count_signal }, NULL) == 0);
    sleep(0); /* The first call takes longer. */
    fill();
    for (int round = 0; round < 20; round++) {
        USE(shared[0]);
        REQUIRE(setitimer(ITIMER_REAL, &(struct itimerval){ .it_value.tv_usec = 2000 }, NULL) == 0);
        for (int i = 0; i < 100000; i++)
            USE(shared[0]);
        while (signal_count == round)
            REQUIRE(sleep(10) > 0);
    }
    drop(NULL);
}

static void count_in_order(int number, siginfo_t *message, void *context)
{
    (void)number, (void)context;
    REQUIRE(message->si_code == SI_QUEUE && message->si_value.sival_int == signal_count);
    signal_count++;
}

/* Another process sends them, so that they come while the follower is at work. None may be lost or overtaken. */
SCENARIO(queued_signals)
{
    const pid_t parent = getpid();

    REQUIRE(sigaction(SIGRTMIN,
                      &(struct sigaction){ .sa_sigaction = count_in_order, .sa_flags = SA_SIGINFO | SA_RESTART },
                      NULL) == 0);

    const pid_t sender = fork();

    for (int i = 0; sender == 0 && i < QUEUED_SIGNALS; i++)
        REQUIRE(usleep(500) == 0 && sigqueue(parent, SIGRTMIN, (union sigval){ .sival_int = i }) == 0);
    if (sender == 0)
        _exit(0);
    fill();
    while (waitpid(sender, NULL, WNOHANG) == 0)
        read_now_and_then(1);
    REQUIRE(signal_count == QUEUED_SIGNALS);
    drop(NULL);
}

static void drop_in_handler(int number)
{
    (void)number;
    drop(NULL);
}

SCENARIO(dropped_in_handler)
{
    REQUIRE(signal(SIGUSR1, drop_in_handler) != SIG_ERR);
    fill();
    REQUIRE(raise(SIGUSR1) == 0);
}

/* The signal is blocked once while the thread is followed closely, and once while it rests. */
SCENARIO(own_trap_handler)
{
    sigset_t all, mask;

    REQUIRE(signal(SIGTRAP, count_signal) != SIG_ERR && sigfillset(&all) == 0);
    for (int round = 1; round <= 2; round++) {
        REQUIRE(sigprocmask(SIG_SETMASK, &all, &mask) == 0);
        if (round == 1)
            fill();
        read_now_and_then(5);
        REQUIRE(sigprocmask(SIG_SETMASK, &mask, NULL) == 0 && raise(SIGTRAP) == 0 && signal_count == round);
        work(LONG_WHILE);
    }
    drop(NULL);
}

/* With an argument, it does so before the block is allocated. */
SCENARIO(ignores_traps)
{
    if (scenario_arguments[0] == NULL)
        fill();
    REQUIRE(signal(SIGTRAP, SIG_IGN) != SIG_ERR);
    if (scenario_arguments[0] != NULL)
        fill();
    drop(NULL);
    REQUIRE(raise(SIGTRAP) == 0);
}

/* It does not matter whether the call succeeds. */
SCENARIO(asks_for_user_faults)
{
    syscall(SYS_userfaultfd, O_CLOEXEC);
    fill();
    drop(NULL);
}

/* With an argument, orphans become this program's children. */
SCENARIO(children)
{
    REQUIRE(scenario_arguments[0] == NULL || prctl(PR_SET_CHILD_SUBREAPER, 1) == 0);
    REQUIRE(signal(SIGCHLD, count_signal) != SIG_ERR);

    const int free_descriptor = dup(0);

    close(free_descriptor);
    fill();
    REQUIRE(wait(NULL) == -1 && errno == ECHILD && signal_count == 0 && dup(0) == free_descriptor);

    const pid_t child = fork();

    if (child == 0) {
        read_now_and_then(2);
        _exit(3);
    }
    require_exit_status(child, 3);
    REQUIRE(system("exit 4") == 4 << 8); /* NOLINT(cert-env33-c): posix_spawn is part of the test. */
    drop(NULL);
}

static OWN_FRAME void *read_twice(void *unused)
{
    read_now_and_then(2);
    return unused;
}

SCENARIO(threads_come_and_go)
{
    pthread_t workers[WORKERS];

    fill();
    for (int round = 0; round < 50; round++) {
        for (int i = 0; i < WORKERS; i++)
            workers[i] = start_thread(read_twice, NULL);
        for (int i = 0; i < WORKERS; i++)
            join_thread(workers[i]);
    }
    join_thread(start_thread(drop, NULL));
}

/* The first loses a block. */
SCENARIO(in_plugins)
{
    for (int i = 0; i < 2; i++) {
        void *plugin = dlopen(scenario_arguments[i], RTLD_NOW);

        REQUIRE(plugin != NULL);
        ((void (*)(int))dlsym(plugin, "run"))(i == 0);
        REQUIRE(i == 1 || dlclose(plugin) == 0);
    }
}

SCENARIO(lost_in_child)
{
    const pid_t child = fork();

    if (child == 0) {
        fill();
        drop(NULL);
        wipe_traces();
        exit(0);
    }
    require_exit_status(child, 0);
}

static ucontext_t caller, coroutine;

static void run_coroutine(void)
{
    char *volatile request = strdup("request");

    swapcontext(&coroutine, &caller);
    handle_request(request, true);
    request = NULL;
}

SCENARIO(in_coroutine)
{
    void *stack = map_memory(1 << 16, MAP_PRIVATE);

    getcontext(&coroutine);
    coroutine.uc_stack = (stack_t){ .ss_sp = stack, .ss_size = 1 << 16 };
    coroutine.uc_link = &caller;
    makecontext(&coroutine, run_coroutine, 0);
    swapcontext(&caller, &coroutine);
    work(LONG_WHILE);
    swapcontext(&caller, &coroutine);
    munmap(stack, 1 << 16);
    memset(&coroutine, 0, sizeof coroutine);
}

/* The test acts on the process at each line. */
SCENARIO(on_command)
{
    sigset_t all;

    fill();
    say("filled");
    await_line();
    REQUIRE(getenv("BLOCKS") == NULL || (sigfillset(&all) == 0 && sigprocmask(SIG_BLOCK, &all, NULL) == 0));
    read_now_and_then(3);
    drop(NULL);
    wipe_traces();
    say("dropped");
    await_line();
}

SCENARIO(ends_by_abort)
{
    fill();
    drop(NULL);
    wipe_traces();
    abort();
}

SCENARIO(gives_up_root)
{
    char status[4096] = "";

    fill();
    REQUIRE(setgroups(0, NULL) == 0 && setgid(NOBODY) == 0 && setuid(NOBODY) == 0 && prctl(PR_SET_DUMPABLE, 1) == 0);
    REQUIRE(read(open("/proc/self/status", O_RDONLY), status, sizeof status - 1) > 0 &&
            strstr(status, "TracerPid:\t0\n"));
    drop(NULL);
}

/* Runs the command in the arguments where ptrace fails. */
SCENARIO(without_ptrace)
{
    struct sock_filter steps[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_ptrace, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EPERM),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };

    REQUIRE(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
    REQUIRE(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){ COUNT_OF(steps), steps }) == 0);
    REQUIRE(execv(scenario_arguments[0], scenario_arguments) == 0);
}
