/* Threads in every state when the process ends. Each scenario loses 24 bytes, unless it says otherwise. */
#include <fcntl.h>

#include "scenario.h"

enum {
    HELD_BYTES = 1000,
    LOST_BYTES = 24
};

static OWN_FRAME void run_until_settled(void *(*body)(void *), int thread_count)
{
    for (int index = 0; index < thread_count; index++)
        start_thread(body, NULL);
    await_settled(thread_count);
    leak(LOST_BYTES);
}

static void *hold_on_stack_and_in_tls(void *unused)
{
    static __thread void *volatile in_tls;
    void *volatile on_stack = allocate(HELD_BYTES);

    in_tls = allocate(HELD_BYTES);
    rest();
    USE(on_stack);
    USE(in_tls);
    return unused;
}

SCENARIO(resting)
{
    run_until_settled(hold_on_stack_and_in_tls, 100);
}

/* Spins with the only copy of a block's address wherever `placement` puts it. */
#define SPIN_HOLDING(name, placement)                            \
    static void *spin_holding_in_##name(void *unused)            \
    {                                                            \
        uintptr_t disguised = disguise(allocate(HELD_BYTES));    \
                                                                 \
        wipe_traces();                                           \
        CPU_SPIN_HOLDING(disguised, placement, settled_threads); \
        return unused;                                           \
    }                                                            \
    SCENARIO(name)                                               \
    {                                                            \
        run_until_settled(spin_holding_in_##name, 1);            \
    }

SPIN_HOLDING(general_register, CPU_TO_SCRATCH_REGISTER)
SPIN_HOLDING(vector_register, CPU_TO_VECTOR_REGISTER)
SPIN_HOLDING(red_zone, CPU_TO_RED_ZONE)

static void *block_signals_and_hold(void *unused)
{
    sigset_t all;

    sigfillset(&all);
    REQUIRE(pthread_sigmask(SIG_BLOCK, &all, NULL) == 0);
    return hold_on_stack_and_in_tls(unused);
}

SCENARIO(signals_blocked)
{
    run_until_settled(block_signals_and_hold, 2);
}

static void *allocate_for_ever(void *unused)
{
    void **parent = allocate(64);

    parent[0] = allocate(HELD_BYTES);
    SETTLE();
    for (unsigned round = 0; parent != NULL; round++) {
        parent = realloc(parent, 64 + round * 977 % 200000);
        free(allocate(round % 300 + 1));
    }
    return unused;
}

SCENARIO(allocating)
{
    run_until_settled(allocate_for_ever, 4);
}

static void *free_argument(void *block)
{
    free(block);
    return NULL;
}

static void *start_threads_for_ever(void *unused)
{
    SETTLE();
    for (;;)
        join_thread(start_thread(free_argument, allocate(HELD_BYTES)));
    return unused;
}

SCENARIO(starting_and_ending)
{
    run_until_settled(start_threads_for_ever, 3);
}

static void *leak_and_exit(void *unused)
{
    (void)unused;
    leak(LOST_BYTES);
    wipe_traces();
    exit(3);
}

SCENARIO(exit_from_a_thread)
{
    void *volatile on_main_stack = allocate(HELD_BYTES);

    join_thread(start_thread(leak_and_exit, NULL));
    USE(on_main_stack);
}

static OWN_FRAME bool is_main_thread_a_zombie(void)
{
    char status[256] = "";
    const int descriptor = open("/proc/self/stat", O_RDONLY);

    REQUIRE(descriptor >= 0 && read(descriptor, status, sizeof status - 1) > 0 && close(descriptor) == 0);
    return strstr(status, ") Z ") != NULL;
}

/* glibc 2.43 lets the join return before the main thread has counted itself out. If this thread ended at once, the main
 * thread could be the last, and would rightly report this one as never joined. */
static void *outlive(void *main_thread)
{
    join_thread((pthread_t)main_thread);
    while (!is_main_thread_a_zombie())
        usleep(500);
    leak(LOST_BYTES);
    wipe_traces();
    return NULL;
}

SCENARIO(main_thread_ends_first)
{
    start_thread(outlive, (void *)pthread_self());
    pthread_exit(NULL);
}

/* Loses the thread's two blocks. */
SCENARIO(cancelled)
{
    pthread_t thread = start_thread(hold_on_stack_and_in_tls, NULL);

    await_settled(1);
    REQUIRE(pthread_cancel(thread) == 0);
    join_thread(thread);
}

static void *leak_and_hold(void *unused)
{
    leak(LOST_BYTES);
    return hold_on_stack_and_in_tls(unused);
}

static OWN_FRAME void run_with_attributes(const pthread_attr_t *attributes)
{
    pthread_t thread;

    REQUIRE(pthread_create(&thread, attributes, leak_and_hold, NULL) == 0);
    await_settled(1);
}

SCENARIO(smallest_stack)
{
    pthread_attr_t attributes;

    REQUIRE(pthread_attr_init(&attributes) == 0 &&
            pthread_attr_setstacksize(&attributes, CPU_SMALLEST_STACK_BYTES) == 0);
    run_with_attributes(&attributes);
}

SCENARIO(stack_from_malloc)
{
    static void *volatile stack;
    const size_t size_bytes = CPU_SMALLEST_STACK_BYTES + 80000;
    pthread_attr_t attributes;

    stack = allocate(size_bytes);
    REQUIRE(pthread_attr_init(&attributes) == 0 && pthread_attr_setstack(&attributes, stack, size_bytes) == 0);
    run_with_attributes(&attributes);
}

static void rest_in_handler(int number)
{
    (void)number;
    hold_on_stack_and_in_tls(NULL);
}

static void *hold_and_enter_handler(void *unused)
{
    stack_t stack = { .ss_sp = map_memory(1 << 16, MAP_PRIVATE), .ss_size = 1 << 16 };
    struct sigaction action = { .sa_handler = rest_in_handler, .sa_flags = SA_ONSTACK };
    void *volatile on_interrupted_stack = allocate(HELD_BYTES);

    REQUIRE(sigaltstack(&stack, NULL) == 0 && sigaction(SIGUSR1, &action, NULL) == 0 && raise(SIGUSR1) == 0);
    USE(on_interrupted_stack);
    return unused;
}

SCENARIO(on_alternate_stack)
{
    run_until_settled(hold_and_enter_handler, 1);
}
