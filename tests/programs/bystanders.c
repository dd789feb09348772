/* Programs that a careless scan would disturb, or would pass without checking. Each loses 24 bytes. */
#include "scenario.h"

#include <fcntl.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <poll.h>
#include <setjmp.h>
#include <stddef.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <ucontext.h>

enum {
    LOST_BYTES = 24,
    STATUS_RAN_LATE = 3,
    FORKS = 60,
    SITE_BITS = 14,
    GUARD_BYTE = 0x5a
};

static void *act_once_report_exists(void *path)
{
    SETTLE();
    while (access(path, F_OK) != 0)
        usleep(100);
    _exit(STATUS_RAN_LATE);
}

/* Arguments: the name of a report, and how to end. */
SCENARIO(thread_waits_for_the_report)
{
    leak(LOST_BYTES);
    start_thread(act_once_report_exists, scenario_arguments[0]);
    await_settled(1);
    wipe_traces();
    if (strcmp(scenario_arguments[1], "_exit") == 0)
        _exit(0);
    if (strcmp(scenario_arguments[1], "signal") == 0)
        raise(SIGTERM);
}

static void *end_process(void *unused)
{
    kill(getpid(), SIGTERM);
    _exit(STATUS_RAN_LATE);
    return unused;
}

SCENARIO(thread_kills_the_process)
{
    leak(LOST_BYTES);
    wipe_traces();
    join_thread(start_thread(end_process, NULL));
}

SCENARIO(exits_by_number)
{
    leak(LOST_BYTES);
    wipe_traces();
    syscall(SYS_exit_group, 0);
}

/* Argument: getpid or wait4. */
SCENARIO(forbids_call)
{
    struct sock_filter instructions[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, strcmp(scenario_arguments[0], "getpid") == 0 ? SYS_getpid : SYS_wait4, 0,
                 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };

    leak(LOST_BYTES);
    REQUIRE(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
    REQUIRE(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){ COUNT_OF(instructions), instructions }) ==
            0);
}

/* With a mapping in the way of the break, glibc maps its heap instead. */
SCENARIO(break_is_blocked)
{
    static void *kept[1000];

    free(allocate(1));
    REQUIRE(mmap(sbrk(0), PAGE_BYTES, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE, -1, 0) !=
            MAP_FAILED);
    for (size_t i = 0; i < COUNT_OF(kept); i++)
        kept[i] = allocate(500);
    USE(kept);

    void **holder = allocate(600);
    holder[20] = allocate(LOST_BYTES);
    USE(holder);
    free(holder);
}

static sigjmp_buf before_sleep;

static void jump_out(int number)
{
    siglongjmp(before_sleep, number);
}

static OWN_FRAME void abandon_sleep(void)
{
    REQUIRE(signal(SIGALRM, jump_out) != SIG_ERR);
    if (sigsetjmp(before_sleep, 1) == 0) {
        ualarm(1000, 0);
        sleep(600);
    }
}

/* Its frame lies where the abandoned sleep's did. */
static OWN_FRAME void read_beside_guards(int socket)
{
    volatile unsigned char guards[512];
    char byte;

    for (size_t i = 0; i < sizeof guards; i++)
        guards[i] = GUARD_BYTE;
    REQUIRE(read(socket, &byte, 1) == 1);
    for (size_t i = 0; i < sizeof guards; i++)
        REQUIRE(guards[i] == GUARD_BYTE);
}

static void *write_when_told(void *socket)
{
    await_line();
    REQUIRE(write(*(int *)socket, "", 1) == 1);
    return NULL;
}

SCENARIO(reads_after_jumping_out_of_sleep)
{
    static int sockets[2];

    leak(LOST_BYTES);
    REQUIRE(socketpair(AF_UNIX, SOCK_STREAM, 0, sockets) == 0);
    REQUIRE(setsockopt(sockets[0], SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){ .tv_sec = 600 },
                       sizeof(struct timeval)) == 0);
    abandon_sleep();

    pthread_t writer = start_thread(write_when_told, &sockets[1]);
    say("ready");
    read_beside_guards(sockets[0]);
    join_thread(writer);
}

/* Every value of `path` is another call stack. */
static OWN_FRAME void allocate_by_path(unsigned path, int depth)
{
    if (depth == 0) {
        free(allocate(8));
    } else if (path & 1) {
        allocate_by_path(path >> 1, depth - 1);
        USE(1);
    } else {
        allocate_by_path(path >> 1, depth - 1);
        USE(2);
    }
}

static void *add_sites(void *unused)
{
    SETTLE();
    for (unsigned path = 0;; path++)
        allocate_by_path(path % (1U << (SITE_BITS + 6)), SITE_BITS + 6);
    return unused;
}

static void allocate_in_child(void)
{
    alarm(60);
    allocate_by_path((unsigned)getpid(), SITE_BITS);
}

static void register_early_handler(void)
{
    pthread_atfork(NULL, NULL, allocate_in_child);
}

/* Runs before any library's constructor, so this handler comes before leakscan's. */
static __attribute__((section(".preinit_array"), used)) void (*const early)(void) = register_early_handler;

SCENARIO(forks_while_sites_are_added)
{
    leak(LOST_BYTES);
    start_thread(add_sites, NULL);
    await_settled(1);
    for (int i = 0; i < FORKS; i++) {
        pid_t child = fork();

        if (child == 0)
            execl("/bin/true", "true", (char *)NULL);
        require_exit_status(child, 0);
    }
}

SCENARIO(execs_with_no_environment)
{
    char *const arguments[] = { "true", NULL }, *const nothing[] = { NULL };
    const char *form = scenario_arguments[0];

    leak(LOST_BYTES);
    if (strcmp(form, "execle") == 0)
        execle("/bin/true", "true", (char *)NULL, nothing);
    if (strcmp(form, "execvpe") == 0)
        execvpe("true", arguments, nothing);
    if (strcmp(form, "fexecve") == 0)
        fexecve(open("/bin/true", O_RDONLY | O_CLOEXEC), arguments, nothing);
#if __GLIBC_PREREQ(2, 34)
    if (strcmp(form, "execveat") == 0)
        execveat(AT_FDCWD, "/bin/true", arguments, nothing, 0);
#endif
    execve("/bin/true", arguments, nothing);
}

static ucontext_t coroutine;

static OWN_FRAME void exit_from_coroutine(void)
{
    wipe_traces();
    exit(0);
}

static OWN_FRAME void enter_holding_a_block(void)
{
    void *volatile held = allocate(100);

    setcontext(&coroutine);
    free(held);
}

SCENARIO(exits_on_a_stack_within_its_stack)
{
    char stack[64 << 10] = "";

    leak(LOST_BYTES);
    wipe_traces(); /* All of the stack below the coroutine's is a root. */
    REQUIRE(getcontext(&coroutine) == 0);
    coroutine.uc_stack = (stack_t){ .ss_sp = stack, .ss_size = sizeof stack };
    makecontext(&coroutine, exit_from_coroutine, 0);
    enter_holding_a_block();
    USE(stack);
}

/* With jemalloc. */
SCENARIO(mixes_in_jemalloc_functions)
{
    extern __attribute__((weak)) void *mallocx(size_t size, int flags);
    extern __attribute__((weak)) void *rallocx(void *block, size_t size, int flags);
    extern __attribute__((weak)) void sdallocx(void *block, size_t size, int flags);
    static void **volatile holder;

    if (mallocx == NULL) {
        say("no jemalloc");
        return;
    }
    holder = mallocx(40, 0);
    holder[0] = allocate(100);
    holder = rallocx(holder, 4000, 0);
    sdallocx(allocate(200), 200, 0);
    USE(mallocx(LOST_BYTES, 0));
}
