/* A signal arrives above dead stack that is full of a lost block's address, so the kernel builds its frame there.
 * Argument: what TERM does, which is `kill`, `kill_on_signal_stack`, `exit` or `_exit`. */
#include <sys/syscall.h>

#include "scenario.h"

enum {
    LOST_BYTES = 200,
    HELD_BYTES = 1000,
    RED_ZONE_BYTES = 128,
    DEAD_WORDS = 4096,
    SIGNAL_STACK_BYTES = 1 << 16,
};

/* Fills the stack with the address that `lost` disguises, from `spared` bytes below the stack pointer downwards. */
#define FILL_DEAD_STACK                                                                                   \
    "mov %[lost], %%rax; neg %%rax; lea -8 * %c[words] - %c[spared](%%rsp), %%rdi; mov %[words], %%ecx\n" \
    "rep stosq\n"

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
    __asm__ volatile(FILL_DEAD_STACK "mov 0(%[held]), %%r9; neg %%r9\n"
                                     "mov 8(%[held]), %%rax; neg %%rax; movq %%rax, %%xmm13; pslldq $8, %%xmm13\n"
                                     "mov 16(%[held]), %%rax; neg %%rax; mov %%rax, -120(%%rsp)\n"
                                     "mov %[id], %%edi; mov %[signal], %%esi; mov %[kill], %%eax; syscall"
                     :
                     : [lost] "r"(lost), [held] "r"(held), [id] "r"(id), [words] "i"(DEAD_WORDS),
                       [spared] "i"(RED_ZONE_BYTES), [signal] "i"(SIGTERM), [kill] "i"(SYS_kill)
                     : "rax", "rcx", "rsi", "rdi", "r9", "r11", "xmm13", "memory", "cc");
}

/* A call into libc keeps nothing in the red zone or the vector registers, so the lost block's address is there too. */
SCENARIO(in_libc)
{
    const pid_t id = getpid(), thread = gettid();
    const uintptr_t lost = disguise(allocate(LOST_BYTES));

    choose_ending();
    wipe_traces();
    __asm__ volatile(FILL_DEAD_STACK "movq %%rax, %%xmm13\n"
                                     "mov %[id], %%edi; mov %[thread], %%esi; mov %[signal], %%edx; call *%[tgkill]"
                     :
                     : [lost] "r"(lost), [id] "r"(id), [thread] "r"(thread), [tgkill] "r"(tgkill),
                       [words] "i"(DEAD_WORDS), [spared] "i"(0), [signal] "i"(SIGTERM)
                     : "rax", "rcx", "rdx", "rsi", "rdi", "r11", "xmm13", "memory", "cc");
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
