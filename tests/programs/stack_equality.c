/* Allocates at the ends of many paths through frames of every shape. For each block it prints a line with the size and
 * what plain libunwind says of the stack. The blocks stay allocated, so that a report lists them. */
#define UNW_LOCAL_ONLY
#include <alloca.h>
#include <dlfcn.h>
#include <libunwind.h>
#include <link.h>
#include <sys/time.h>

#include "scenario.h"

enum {
    MOST_FRAMES = 400,
    PATH_COUNT = 100,
    LONGEST_PATH = 6,
    ROUNDS = 3,
    THREAD_COUNT = 4,
    SIGNAL_STACK_BYTES = 1 << 18,
};

/* The digits of `route` choose the frames that are still to come. */
typedef void step(unsigned route);

static void *signal_trampoline; /* Where a handler returns to. */
static __thread unsigned route_for_handler;
static volatile sig_atomic_t ticks_left;

/* unw_backtrace() has a cache by address that cannot be emptied, so it is wrong once code has been replaced. On
 * aarch64 it also stops early at some instructions, and leaves signatures in. */
static inline __attribute__((always_inline)) int trace_step_by_step(void **frames)
{
    unw_context_t context;
    unw_cursor_t cursor;
    unw_word_t address;
    int count = 0;

    REQUIRE(unw_getcontext(&context) == 0 && unw_init_local(&cursor, &context) == 0);
    do {
        unw_get_reg(&cursor, UNW_REG_IP, &address);
        frames[count++] = (void *)address;
    } while (count < MOST_FRAMES && unw_step(&cursor) > 0);
    return count;
}

/* As in a report, a frame's address lies inside its call, or is the instruction that a signal interrupted. */
static void print_block(size_t size_bytes, void **frames, int count)
{
    printf("%zu", size_bytes);
    for (int i = 0; i < count; i++) {
        const uintptr_t address = (uintptr_t)frames[i] - (i == 0 || frames[i - 1] != signal_trampoline);
        struct link_map *map;
        Dl_info symbol;

        REQUIRE(dladdr1(frames[i], &symbol, (void **)&map, RTLD_DL_LINKMAP));
        printf(" %s+%zu", basename(symbol.dli_fname), (size_t)(address - map->l_addr));
    }
    putchar('\n');
}

/* Sizes differ, so that two blocks cannot swap their stacks unnoticed. */
static OWN_FRAME void probe(void)
{
    static size_t serial;
    const size_t size_bytes = 1 + __atomic_fetch_add(&serial, 1, __ATOMIC_RELAXED) * 389 % 2039;
    void *frames[MOST_FRAMES], *block = malloc(size_bytes);

    USE(block);
    /* libunwind 1.8 checks addresses with a pipe, and threads that race to open that can get SIGPIPE. */
    flockfile(stdout);
    print_block(size_bytes, frames + 1, trace_step_by_step(frames) - 1);
    funlockfile(stdout);
}

static step follow;

#define PLAIN_STEP(name)                       \
    static OWN_FRAME void name(unsigned route) \
    {                                          \
        follow(route);                         \
        USE(#name);                            \
    }

/* Their frames have one size, so only a return address far up tells the paths apart. */
PLAIN_STEP(left_twin)
PLAIN_STEP(right_twin)

static OWN_FRAME void large_frame(unsigned route)
{
    char padding[5000];

    USE(padding);
    follow(route);
    USE(padding);
}

/* Two of these in one path can trade bytes, and leave the stack pointer at the end where it was. */
static OWN_FRAME void with_alloca(unsigned route)
{
    char *padding = alloca(16 + (size_t)(rand() % 3) * 16);

    USE(padding);
    follow(route);
    USE(padding);
}

static OWN_FRAME void with_variable_array(unsigned route)
{
    char padding[1 + rand() % 3 * 16];

    USE(padding);
    follow(route);
    USE(padding);
}

static OWN_FRAME void realigned(unsigned route)
{
    _Alignas(128) char padding[128];

    USE(padding);
    follow(route);
    USE(padding);
}

/* GCC describes this frame by a DWARF expression. */
static OWN_FRAME void realigned_with_alloca(unsigned route)
{
    _Alignas(64) char padding[64];
    char *more = alloca(16 + (size_t)(rand() % 3) * 64);

    USE(padding);
    USE(more);
    follow(route);
    USE(padding);
}

static int compare_and_follow(const void *left, const void *right)
{
    (void)right;
    follow(*(const unsigned *)left);
    return 0;
}

static OWN_FRAME void through_libc(unsigned route)
{
    unsigned routes[] = { route, route };

    qsort(routes, COUNT_OF(routes), sizeof *routes, compare_and_follow);
}

static step *const steps[] = { left_twin,           right_twin, large_frame,           with_alloca,
                               with_variable_array, realigned,  realigned_with_alloca, through_libc };

/* Three bits for each step, under a leading one. */
static OWN_FRAME void follow(unsigned route)
{
    if (route == 1)
        probe();
    else
        steps[route % COUNT_OF(steps)](route / COUNT_OF(steps));
    USE(0);
}

/* Each path comes twice in a row and again in each round, so it is new, just remembered and perhaps displaced. */
static OWN_FRAME void take_paths(step *first, int path_count)
{
    for (int round = 0; round < ROUNDS; round++) {
        unsigned seed = 1;

        for (int path = 0; path < path_count; path++) {
            unsigned route = 1;

            for (int length = rand_r(&seed) % (LONGEST_PATH + 1); length > 0; length--)
                route = route * COUNT_OF(steps) + (unsigned)rand_r(&seed) % COUNT_OF(steps);
            for (volatile int repeat = 0; repeat < 2; repeat++)
                first(route);
        }
    }
}

SCENARIO(frame_shapes)
{
    take_paths(follow, PATH_COUNT);
}

static OWN_FRAME void recurse(unsigned depth, unsigned route)
{
    if (depth > 0)
        recurse(depth - 1, route);
    else
        follow(route);
    USE(0);
}

static OWN_FRAME void recurse_by_route(unsigned route)
{
    recurse(route % 71, route % 2 ? 1 : route);
    USE(0);
}

SCENARIO(recursion)
{
    take_paths(recurse_by_route, PATH_COUNT);
}

static OWN_FRAME void on_signal(int number)
{
    signal_trampoline = __builtin_return_address(0);
    follow(route_for_handler);
    USE(number);
}

static OWN_FRAME void raise_signal(unsigned route)
{
    route_for_handler = route;
    if (route % 2)
        raise(SIGUSR1);
    else
        pthread_kill(pthread_self(), SIGUSR1);
    USE(0);
}

static void handle(int number, void (*handler)(int), int flags)
{
    struct sigaction action = { .sa_handler = handler, .sa_flags = flags };

    REQUIRE(sigaction(number, &action, NULL) == 0);
}

SCENARIO(signal_handler)
{
    handle(SIGUSR1, on_signal, 0);
    take_paths(raise_signal, PATH_COUNT);
}

SCENARIO(alternate_stack)
{
    const stack_t stack = { .ss_sp = map_memory(SIGNAL_STACK_BYTES, MAP_PRIVATE), .ss_size = SIGNAL_STACK_BYTES };

    REQUIRE(sigaltstack(&stack, NULL) == 0);
    handle(SIGUSR1, on_signal, SA_ONSTACK);
    take_paths(raise_signal, PATH_COUNT);
}

static OWN_FRAME void on_tick(int number)
{
    signal_trampoline = __builtin_return_address(0);
    if (ticks_left > 0) {
        probe();
        ticks_left--;
    }
    USE(number);
}

static OWN_FRAME void spin(unsigned depth)
{
    if (depth > 0)
        spin(depth - 1);
    USE(depth);
}

/* The ticks land on any instruction, those of prologues and epilogues too. */
SCENARIO(timer_ticks)
{
    handle(SIGALRM, on_tick, SA_RESTART);
    probe();
    REQUIRE(setitimer(ITIMER_REAL, &(struct itimerval){ { 0, 500 }, { 0, 500 } }, NULL) == 0);
    for (ticks_left = 2 * ROUNDS * PATH_COUNT - 1; ticks_left > 0;)
        spin(3);
    REQUIRE(setitimer(ITIMER_REAL, &(struct itimerval){ 0 }, NULL) == 0);
}

static OWN_FRAME void *first_generation(void *unused)
{
    take_paths(left_twin, PATH_COUNT / THREAD_COUNT);
    return unused;
}

static OWN_FRAME void *second_generation(void *unused)
{
    take_paths(left_twin, PATH_COUNT / THREAD_COUNT);
    return unused;
}

/* The second generation runs on the stacks of the first. */
SCENARIO(threads)
{
    pthread_t started[THREAD_COUNT];

    for (int generation = 0; generation < 2; generation++) {
        for (int i = 0; i < THREAD_COUNT; i++)
            started[i] = start_thread(generation == 0 ? first_generation : second_generation, NULL);
        for (int i = 0; i < THREAD_COUNT; i++)
            join_thread(started[i]);
    }
}

static void (*call_from_plugin)(step *callback, unsigned route);

static OWN_FRAME void through_plugin(unsigned route)
{
    call_from_plugin(follow, route);
    USE(0);
}

/* Takes the plugins to load in turn, and tells on standard error where each was. */
SCENARIO(replaced_plugins)
{
    for (char **path = scenario_arguments; *path != NULL; path++) {
        void *plugin = dlopen(*path, RTLD_NOW);

        REQUIRE(plugin != NULL && (call_from_plugin = dlsym(plugin, "call_from_plugin")) != NULL);
        fprintf(stderr, "%p\n", (void *)call_from_plugin);
        unw_flush_cache(unw_local_addr_space, 0, 0);
        take_paths(through_plugin, PATH_COUNT / 10);
        REQUIRE(dlclose(plugin) == 0);
    }
}
