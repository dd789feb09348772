#include "inspect/deliver/follower_link.h"

#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>

#include "common/bounded_text.h"
#include "inspect/deliver/helper.h"
#include "inspect/process/child_process.h"
#include "inspect/process/process.h"
#include "inspect/process/scan_process.h"
#include "inspect/stop/stop_by_tracing.h"
#include "track/blocks/followed_blocks.h"
#include "track/program/runtime_layout.h"
#include "track/program/settings.h"

#define START_PATIENCE_NS (20 * NS_PER_SECOND)
#define ACCOUNT_PATIENCE_NS (30 * NS_PER_SECOND)

enum {
    STACK_BYTES = 64 << 10,
    MOST_VARIABLES = 1024,
    NUMBER_BYTES = 24,
    STANDARD_DESCRIPTORS = 3,
};

/* The first is 0, so that the kernel sets it if the go-between is killed (CLONE_CHILD_CLEARTID). */
enum launch_step {
    LAUNCH_ANSWERED,
    LAUNCH_UNNAMED,
    LAUNCH_NAMED,
};

/* The follower must be no child of the program's, which could wait for it. So a "go-between" starts it, and ends. That
 * has no exit signal, and is therefore not seen by wait(). */
struct launch {
    _Alignas(16) char between_stack[STACK_BYTES];
    char exec_stack[STACK_BYTES];
    _Atomic uint32_t step; /* enum launch_step */
    bool must_stay;        /* The program would adopt an orphan, so the go-between waits for the follower. */
    struct handoff_following outcome;
    pid_t follower;
    char process[NUMBER_BYTES];
    char desk[NUMBER_BYTES];
    const char *command;
    const char *environment[MOST_VARIABLES];
};

static pid_t follower_id;
static bool has_user_faults;
static struct platform_signal_action trap_action;

static int become_follower(void *argument)
{
    struct launch *launch = argument;
    const char *const arguments[] = { "leakscan", HANDOFF_HELPER_FOLLOW, launch->process, launch->desk, NULL };

    SYSCALL(setsid);
    launch->outcome.error = (int)-SYSCALL(execve, launch->command, arguments, launch->environment);
    return STATUS_CANNOT_EXECUTE;
}

/* Leaves the writing end of a pipe as descriptor 1, and /dev/null as 0 and 2. Returns the reading end. */
static int open_descriptors(void)
{
    int ends[2] = { -1, -1 };

    child_process_keep_descriptors(-1, -1);
    SYSCALL(pipe2, ends, 0);

    const int answers = (int)SYSCALL(fcntl, ends[0], F_DUPFD_CLOEXEC, STANDARD_DESCRIPTORS);

    SYSCALL(close, ends[0]);
    SYSCALL(openat, AT_FDCWD, "/dev/null", O_RDWR);
    SYSCALL(openat, AT_FDCWD, "/dev/null", O_RDWR);
    return answers;
}

static int go_between(void *argument)
{
    struct launch *launch = argument;
    struct handoff_following answer;

    while (launch->step == LAUNCH_UNNAMED)
        if (!platform_wait(&launch->step, LAUNCH_UNNAMED, platform_monotonic_ns() + START_PATIENCE_NS))
            return 0;

    const int answers = open_descriptors();

    /* A filter may kill the follower, which should then leave no core file. */
    SYSCALL(prlimit64, 0, RLIMIT_CORE, &(struct rlimit){ 0 });
    platform_set_signal_handler(SIGCHLD, (void *)SIG_DFL, 0);
    launch->follower = (pid_t)platform_clone(CLONE_VM | CLONE_VFORK | SIGCHLD, launch->exec_stack + STACK_BYTES, NULL,
                                             NULL, become_follower, launch);
    SYSCALL(close, STDOUT_FILENO);
    if (launch->follower < 0)
        launch->outcome.error = -launch->follower;
    else if (SYSCALL(read, answers, &answer, sizeof answer) == sizeof answer)
        launch->outcome = answer;
    launch->step = LAUNCH_ANSWERED;
    platform_wake_all(&launch->step);
    if (launch->must_stay)
        SYSCALL(wait4, launch->follower, NULL, __WALL);
    return 0;
}

static uintptr_t if_in_libc(uintptr_t address)
{
    return range_contains(runtime_layout.libc, address) ? address : 0;
}

static bool lay_desk(struct follow_desk *desk)
{
    const uintptr_t account = desk->account != 0 ? desk->account : (uintptr_t)platform_map_pages(FOLLOW_ACCOUNT_BYTES);

    *desk = (struct follow_desk){ .own_bytes = sizeof *desk,
                                  .budget_ns = settings.options.follow_budget_ms * NS_PER_MS,
                                  .library = runtime_layout.library,
                                  .libc = runtime_layout.libc,
                                  .loader = runtime_layout.loader.start != runtime_layout.libc.start
                                                ? runtime_layout.loader
                                                : (struct address_range){ 0 },
                                  .allocator = runtime_layout.allocator,
                                  .account = account };
#define X(name) desk->routines[ROUTINE_##name] = if_in_libc((uintptr_t)(name));
    KNOWN_ROUTINES(X)
#undef X
    return account != 0;
}

static void prepare(struct launch *launch)
{
    struct bounded_text process_text = bounded_text_start(launch->process, sizeof launch->process);
    struct bounded_text desk_text = bounded_text_start(launch->desk, sizeof launch->desk);
    int is_subreaper = 0;

    bounded_text_add_number(&process_text, (uint64_t)process.id);
    bounded_text_add_number(&desk_text, (uintptr_t)&following->desk);
    helper_fill_environment(launch->environment, MOST_VARIABLES);
    SYSCALL(prctl, PR_GET_CHILD_SUBREAPER, &is_subreaper);
    launch->must_stay = process.id == 1 || is_subreaper;
    launch->outcome.problem = FOLLOW_CANNOT_START;
    launch->step = LAUNCH_UNNAMED;
}

/* With Yama's ptrace_scope=1 only a named process, or one of its descendants, may trace us. */
static struct handoff_following launch_follower(struct launch *launch)
{
    const uint64_t deadline_ns = platform_monotonic_ns() + START_PATIENCE_NS;
    const long between = platform_clone(CLONE_VM | CLONE_UNTRACED | CLONE_CHILD_CLEARTID,
                                        launch->between_stack + STACK_BYTES, &launch->step, NULL, go_between, launch);

    if (between < 0)
        return (struct handoff_following){ FOLLOW_CANNOT_START, .error = (int)-between };
    tracing_name_tracer((pid_t)between);
    atomic_compare_exchange_strong(&launch->step, &(uint32_t){ LAUNCH_UNNAMED }, LAUNCH_NAMED);
    platform_wake_all(&launch->step);
    while (launch->step != LAUNCH_ANSWERED && platform_monotonic_ns() < deadline_ns)
        platform_wait(&launch->step, LAUNCH_NAMED, platform_monotonic_ns() + NS_PER_SECOND / 10);
    if (launch->step != LAUNCH_ANSWERED)
        SYSCALL(kill, between, SIGKILL);
    if (!launch->must_stay)
        SYSCALL(wait4, between, NULL, __WALL);
    tracing_restore_tracer();
    follower_id = launch->follower;
    return launch->outcome;
}

/* The launch's memory is kept, since the go-between may go on using it. */
static struct handoff_following start(void)
{
    struct launch *launch = platform_map_pages(page_up(sizeof *launch));

    if (launch == NULL || !lay_desk(&following->desk))
        return (struct handoff_following){ FOLLOW_CANNOT_START, .error = ENOMEM };
    if (has_user_faults)
        return (struct handoff_following){ .problem = FOLLOW_MEETS_USER_FAULTS };
    trap_action = platform_get_signal_action(SIGTRAP);
    if (trap_action.handler == (void *)SIG_IGN)
        return (struct handoff_following){ .problem = FOLLOW_LACKS_TRAPS };
    if ((launch->command = helper_find_command()) == NULL)
        return (struct handoff_following){ FOLLOW_CANNOT_START, .error = ENOENT };
    if (!scan_process_is_possible())
        return (struct handoff_following){ FOLLOW_CANNOT_START, .error = EPERM };
    prepare(launch);

    const signal_set mask = platform_set_signal_mask(ALL_SIGNALS);
    const struct handoff_following outcome = launch_follower(launch);

    platform_set_signal_mask(mask);
    return outcome;
}

static bool summon(void)
{
    uint32_t state = FOLLOWER_UNASKED;

    if (!process_is_watched())
        return false;
    if (atomic_compare_exchange_strong(&following->follower, &state, FOLLOWER_STARTING)) {
        following->process_id = process.id;
        following->outcome = start();
        following->follower = following->outcome.problem == FOLLOW_WORKS ? FOLLOWER_PRESENT : FOLLOWER_GONE;
    }
    while (following->follower == FOLLOWER_STARTING)
        platform_sleep(NS_PER_MS);
    return following->follower == FOLLOWER_PRESENT && following->desk.ending == NOT_ENDED;
}

void follower_link_set_up(void)
{
    followed_blocks_summon = summon;
}

/* The kernel forgets a tracer as it dies, before anybody has collected it. */
static bool is_traced(void)
{
    char status[1024] = "";

    if (platform_read_file("/proc/thread-self/status", status, sizeof status) < 0)
        return SYSCALL(kill, follower_id, 0) != -ESRCH;
    return strstr(status, "TracerPid:\t0\n") == NULL;
}

void follower_link_ask(enum follow_request request)
{
    if (following == NULL || following->process_id != process.id || following->outcome.problem != FOLLOW_WORKS)
        return;

    struct follow_desk *desk = &following->desk;
    const uint64_t start_ns = platform_monotonic_ns();

    desk->request = request;
    for (uint64_t waited_ns = 0; desk->request != FOLLOW_GO_ON && desk->ending == NOT_ENDED;
         waited_ns = platform_monotonic_ns() - start_ns) {
        if (waited_ns > ACCOUNT_PATIENCE_NS ||
            (waited_ns > NS_PER_SECOND / 10 && !is_traced() && desk->ending == NOT_ENDED)) {
            following->outcome.problem = FOLLOW_WAS_LOST;
            desk->account_bytes = 0;
            break;
        }
        platform_sleep(NS_PER_MS);
    }
    /* It has written that just before it lets the threads go. */
    for (size_t tries = 0;
         desk->ending != NOT_ENDED && tries < 1000 && following->follower == FOLLOWER_PRESENT && is_traced(); tries++)
        platform_sleep(NS_PER_MS / 4);
    if (desk->ending != NOT_ENDED || following->outcome.problem != FOLLOW_WORKS)
        following->follower = FOLLOWER_GONE;
}

void follower_link_before_user_faults(void)
{
    has_user_faults = true;
    if (following != NULL && process_is_watched())
        follower_link_ask(FOLLOW_GIVE_UP);
}

void follower_link_before_action(int number, bool is_ignoring)
{
    if (number == SIGTRAP && is_ignoring && following != NULL && process_is_watched())
        follower_link_ask(FOLLOW_GIVE_UP);
}

void follower_link_after_action(int number)
{
    if (number == SIGTRAP && following != NULL && process_is_watched())
        trap_action = platform_get_signal_action(SIGTRAP);
}

void follower_link_restore_trap_action(void)
{
    if (following != NULL && platform_get_signal_action(SIGTRAP).handler == (void *)SIG_DFL)
        SYSCALL(rt_sigaction, SIGTRAP, &trap_action, NULL, sizeof trap_action.mask);
}

bool follower_link_has_left_trap(const siginfo_t *message)
{
    return message->si_signo == SIGTRAP && message->si_code == TRAP_HWBKPT && following != NULL &&
           following->process_id != 0;
}
