#include "follow/follower.h"

#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "follow/guardian.h"
#include "follow/schedule.h"

enum {
    WATCHDOG_SECONDS = 5,
    MAIN_STACK_BYTES = 8 << 20,
    LARGEST_STACK_BYTES = 1 << 30,
};

static struct pursuit *pursuit;
static uintptr_t desk_address;
static timer_t watchdog;
static volatile sig_atomic_t has_ticked, is_told_to_end;

static enum callee_kind classify(void *unused, uintptr_t code)
{
    (void)unused;
    if (!range_contains(pursuit->desk.library, code))
        return code == 0 || is_runtime_code(&pursuit->desk, code) ? CALLEE_OF_RUNTIME : CALLEE_PROGRAMS;
    return program_modules_is_freeing(&pursuit->modules, code) ? CALLEE_FREES : CALLEE_OF_RUNTIME;
}

static uintptr_t bind_import(void *unused, uintptr_t word)
{
    (void)unused;
    return program_modules_bind(&pursuit->modules, word);
}

static bool is_global(void *unused, uintptr_t place)
{
    (void)unused;
    return program_modules_hold(&pursuit->modules, place);
}

/* The stack of any but the first thread ends below its thread pointer. */
static bool is_on_some_stack(void *unused, uintptr_t place)
{
    (void)unused;
    for (size_t i = 0; i < pursuit->crew.count; i++) {
        const struct traced_thread *thread = pursuit->crew.threads[i];
        const uintptr_t start = thread->held.registers.rsp, top = thread->held.registers.fs_base;

        if (thread != pursuit->current &&
            place - start < (top - start < LARGEST_STACK_BYTES ? top - start : MAIN_STACK_BYTES))
            return true;
    }
    return false;
}

static void set_on_desk(size_t offset, const void *bytes, size_t size_bytes)
{
    target_write(&pursuit->crew.process.target, desk_address + offset, bytes, size_bytes);
}

/* `flags` say why a story may not be over, if we are leaving before the program's end. */
static void write_account(uint32_t flags)
{
    char *bytes = pursuit->account_bytes;
    const story_set unfinished = schedule_look_at_all(pursuit) | stories_with_copies(&pursuit->stories);
    struct account account = { bytes, 0 };
    const struct story *story;

    program_modules_add_to_account(&pursuit->modules, &account);
    STORIES_FOR_EACH (story, &pursuit->stories, pursuit->stories.live) {
        account_add_heading(&account, &pursuit->stories, story, unfinished & story->bit ? flags : 0);
        program_modules_add_contested(&pursuit->modules, story, &account);
        account_add_story(&account, story);
    }
    if (target_write(&pursuit->crew.process.target, pursuit->desk.account, bytes, account.size_bytes))
        set_on_desk(offsetof(struct follow_desk, account_bytes), &(uint64_t){ account.size_bytes }, sizeof(uint64_t));
}

/* However we end, no watchpoint may be left to kill the program. */
static void let_go(void)
{
    crew_disband(&pursuit->crew);
}

static void on_fault(int number)
{
    (void)number;
    let_go();
    _exit(STATUS_CHECK_FAILED);
}

/* To read a page can take a thread that we hold, as with a file that it serves, and only SIGKILL ends that wait. So one
 * comes unless this handler has run lately. */
static void on_signal(int number)
{
    const int saved_errno = errno;

    timer_settime(watchdog, 0, &(struct itimerspec){ .it_value.tv_sec = WATCHDOG_SECONDS }, NULL);
    errno = saved_errno;
    has_ticked = true;
    is_told_to_end |= number != SIGALRM;
}

static void set_up_signals(void)
{
    static const int faults[] = { SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT }, others[] = { SIGTERM, SIGINT, SIGHUP };
    signal_set wanted = 0;

    for (size_t i = 0; i < COUNT_OF(faults); i++) {
        sigaction(faults[i], &(struct sigaction){ .sa_handler = on_fault, .sa_flags = (int)SA_RESETHAND }, NULL);
        wanted |= signal_bit(faults[i]);
    }
    for (size_t i = 0; i < COUNT_OF(others); i++) {
        sigaction(others[i], &(struct sigaction){ .sa_handler = on_signal }, NULL);
        wanted |= signal_bit(others[i]);
    }
    timer_create(CLOCK_MONOTONIC, &(struct sigevent){ .sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGKILL },
                 &watchdog);
    platform_set_signal_mask(~wanted);
    crew_start_ticks(on_signal);
    (void)atexit(let_go);
}

static int try_watchpoint(const struct crew *crew)
{
    const struct watches trial = { 1, { { desk_address, WATCH_WRITES } } };

    for (size_t i = 0; i < crew->count; i++)
        if (crew->threads[i]->phase == PHASE_STOPPED)
            return debug_registers_set(crew->threads[i]->held.id, &crew->threads[i]->armed, &trial);
    return -ETIMEDOUT;
}

static struct handoff_following set_up(pid_t process)
{
    if ((pursuit = calloc(1, sizeof *pursuit)) == NULL)
        return (struct handoff_following){ FOLLOW_CANNOT_START, .error = ENOMEM };
    set_up_signals();

    struct target *target = &pursuit->crew.process.target;
    int result = crew_gather(&pursuit->crew, process);

    if (result < 0)
        return (struct handoff_following){ FOLLOW_IS_REFUSED, .error = -result };
    if ((result = try_watchpoint(&pursuit->crew)) < 0)
        return (struct handoff_following){ FOLLOW_HAS_NO_WATCHPOINTS, .error = -result };
    memory_cache_reset(&pursuit->memory, target->thread);
    if (!memory_cache_read(&pursuit->memory, desk_address, &pursuit->desk, sizeof pursuit->desk))
        return (struct handoff_following){ FOLLOW_IS_REFUSED, .error = errno };
    pursuit->machine = (struct machine){ .memory = &pursuit->memory, .routines = pursuit->desk.routines };
    pursuit->surroundings = (struct surroundings){
        &pursuit->desk, { .classify = classify, .bind = bind_import }, is_global, is_on_some_stack
    };
    if (pursuit->desk.own_bytes != sizeof pursuit->desk ||
        !program_modules_open(&pursuit->modules, target->thread, pursuit->desk.library) ||
        !unwinding_open(&pursuit->unwinding, &pursuit->modules, &pursuit->machine))
        return (struct handoff_following){ FOLLOW_CANNOT_START, .error = ENOEXEC };
    pursuit->crew.plan_watches = schedule_plan_watches;
    pursuit->crew.context = pursuit;
    pursuit->budget = budget_start(pursuit->desk.budget_ns);
    return (struct handoff_following){ .problem = FOLLOW_WORKS };
}

static enum follow_request read_request(void)
{
    uint32_t request = FOLLOW_GO_ON;

    if (has_ticked)
        target_read(&pursuit->crew.process.target, desk_address + offsetof(struct follow_desk, request), &request,
                    sizeof request);
    has_ticked = false;
    return request;
}

static void leave(enum follow_ending ending, uint32_t flags)
{
    crew_stop_everywhere(&pursuit->crew);
    write_account(flags);
    set_on_desk(offsetof(struct follow_desk, ending), &(uint32_t){ ending }, sizeof(uint32_t));
}

static void follow(void)
{
    while (pursuit->crew.count > 0 && !pursuit->crew.process.has_replaced_itself) {
        const enum follow_request request = read_request();

        if (budget_is_spent(&pursuit->budget)) {
            leave(ENDED_FOR_BUDGET, STORY_OVER_BUDGET | STORY_CUT);
            return;
        }
        if (request == FOLLOW_FINISH || request == FOLLOW_GIVE_UP || is_told_to_end) {
            leave(request == FOLLOW_FINISH ? ENDED_WITH_PROGRAM : ENDED_EARLY,
                  request == FOLLOW_FINISH ? 0 : STORY_CUT);
            return;
        }
        if (request == FOLLOW_GIVE_ACCOUNT) {
            crew_hold(&pursuit->crew);
            write_account(0);
            set_on_desk(offsetof(struct follow_desk, request), &(uint32_t){ FOLLOW_GO_ON }, sizeof(uint32_t));
        }
        schedule_work(pursuit);
    }
}

int follower_main(int argc, char **argv)
{
    if (argc != 3)
        return STATUS_CHECK_FAILED;

    const pid_t program = (pid_t)strtol(argv[1], NULL, 10);

    desk_address = strtoull(argv[2], NULL, 10);
    guardian_stay_behind(program);

    const struct handoff_following outcome = set_up(program);

    if (platform_write_all(STDOUT_FILENO, &outcome, sizeof outcome) < 0 || outcome.problem != FOLLOW_WORKS)
        return STATUS_CHECK_FAILED;
    follow();
    return 0;
}
