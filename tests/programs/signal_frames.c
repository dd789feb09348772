/* A signal arrives above dead stack that is full of a lost block's address, so the kernel builds its frame there.
 * Argument: what TERM does, which is `kill`, `kill_on_signal_stack`, `exit` or `_exit`. */
#include <sys/syscall.h>

#include "scenario.h"

enum {
    LOST_BYTES = 200,
    HELD_BYTES = 1000,
    DEAD_WORDS = 4096,
    SIGNAL_STACK_BYTES = 1 << 16,
};

/* A handler of its own would have a frame, and so stale values that count. */
static OWN_FRAME void choose_ending(void)
{
    const char *ending = scenario_arguments[0];
    struct sigaction action = { .sa_flags = SA_SIGINFO };

    if (strcmp(ending, "kill_on_signal_stack") == 0) {
        const stack_t stack = { .ss_sp = map_memory(SIGNAL_STACK_BYTES, MAP_PRIVATE), .ss_size = SIGNAL_STACK_BYTES };

        REQUIRE(sigaltstack(&stack, NULL) == 0);
    } else if (strcmp(ending, "kill") != 0) {
        action.sa_handler = strcmp(ending, "exit") == 0 ? exit : _exit;
        REQUIRE(sigaction(SIGTERM, &action, NULL) == 0);
    }
}

/* Three more blocks are held, each in one place only: a general register, a vector register and the red zone. */
SCENARIO(in_own_code)
{
    const pid_t id = getpid();
    const uintptr_t lost = disguise(allocate(LOST_BYTES));
    const uintptr_t held[] = { disguise(allocate(HELD_BYTES)), disguise(allocate(HELD_BYTES)),
                               disguise(allocate(HELD_BYTES)) };

    choose_ending();
    wipe_traces();
    CPU_KILL_IN_OWN_CODE(id, SIGTERM, lost, DEAD_WORDS, held);
}

/* A call into libc keeps nothing in the red zone or the vector registers, so the lost block's address is there too. */
SCENARIO(in_libc)
{
    const pid_t id = getpid(), thread = gettid();
    const uintptr_t lost = disguise(allocate(LOST_BYTES));

    choose_ending();
    wipe_traces();
    CPU_KILL_IN_LIBC(id, thread, SIGTERM, lost, DEAD_WORDS);
}

static OWN_FRAME void queue_block(void)
{
    REQUIRE(sigqueue(getpid(), SIGTERM, (union sigval){ .sival_ptr = allocate(HELD_BYTES) }) == 0);
}

SCENARIO(with_a_block_as_its_value)
{
    static sigset_t term;

    choose_ending();
    sigaddset(&term, SIGTERM);
    REQUIRE(sigprocmask(SIG_BLOCK, &term, NULL) == 0);
    queue_block();
    leak(LOST_BYTES);
    wipe_traces();
    REQUIRE(sigprocmask(SIG_UNBLOCK, &term, NULL) == 0);
}

static __thread bool stays_in_hook;

/* Called from leakscan's handler of a fatal signal, if the program exports it. */
int __lsan_is_turned_off(void)
{
    if (stays_in_hook)
        rest();
    return 0;
}

static void *take_signal_and_stay(void *unused)
{
    stays_in_hook = true;
    in_libc();
    return unused;
}

SCENARIO(in_another_thread_at_exit)
{
    start_thread(take_signal_and_stay, NULL);
    await_settled(1);
}
