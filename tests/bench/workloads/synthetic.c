/* Workloads that each stress one thing. The first argument of a scenario is its size. */
#include "scenario.h"

#include <dlfcn.h>
#include <time.h>

enum {
    WINDOW_SIZE = 4096,
    BATCH_SIZE = 20000,
    MOST_THREADS = 2
};

static size_t argument(int index)
{
    REQUIRE(scenario_arguments[index] != NULL);
    return strtoul(scenario_arguments[index], NULL, 10);
}

static uint32_t next_random(uint32_t *state)
{
    *state = *state * 1664525 + 1013904223;
    return *state >> 8;
}

/* Reaches malloc by a stack of its own for each value of `path`. */
static OWN_FRAME void **allocate_by_path(size_t path, size_t size_bytes)
{
    void **block;

    if (path <= 1) {
        block = malloc(size_bytes);
        __asm__ volatile("# leaf" : : "r"(block) : "memory");
    } else if (path % 2 == 0) {
        block = allocate_by_path(path / 2, size_bytes);
        __asm__ volatile("# left" : : "r"(block) : "memory");
    } else {
        block = allocate_by_path(path / 2, size_bytes);
        __asm__ volatile("# right" : : "r"(block) : "memory");
    }
    return block;
}

static void run_threads(void *(*body)(void *), size_t thread_count)
{
    pthread_t threads[MOST_THREADS];

    REQUIRE(thread_count <= MOST_THREADS);
    for (size_t index = 0; index < thread_count; index++)
        threads[index] = start_thread(body, (void *)index);
    for (size_t index = 0; index < thread_count; index++)
        join_thread(threads[index]);
}

static void *replace_blocks(void *thread_index)
{
    void *window[WINDOW_SIZE] = { NULL };
    uint32_t state = (uint32_t)(uintptr_t)thread_index;

    for (size_t remaining = argument(0); remaining > 0; remaining--) {
        uint32_t random = next_random(&state);

        free(window[random % WINDOW_SIZE]);
        window[random % WINDOW_SIZE] = allocate_by_path(1 + (random >> 12) % 15, 16 + (random >> 16));
    }
    for (size_t slot = 0; slot < WINDOW_SIZE; slot++)
        free(window[slot]);
    return NULL;
}

/* Arguments: allocations for each thread, threads. */
SCENARIO(churn)
{
    run_threads(replace_blocks, argument(1));
}

static void *batches[MOST_THREADS][BATCH_SIZE];
static pthread_barrier_t batch_barrier;

static void *free_batches_of_neighbour(void *thread_index)
{
    void **own = batches[(size_t)thread_index], **other = batches[((size_t)thread_index + 1) % argument(1)];

    for (size_t round = argument(0) / BATCH_SIZE; round > 0; round--) {
        for (size_t slot = 0; slot < BATCH_SIZE; slot++)
            own[slot] = allocate_by_path(1 + slot % 4, 16 + slot % 100);
        pthread_barrier_wait(&batch_barrier);
        for (size_t slot = 0; slot < BATCH_SIZE; slot++)
            free(other[slot]);
        pthread_barrier_wait(&batch_barrier);
    }
    return NULL;
}

/* Arguments as for churn. With two threads, each frees only what the other allocated. */
SCENARIO(hand_over)
{
    REQUIRE(pthread_barrier_init(&batch_barrier, NULL, argument(1)) == 0);
    run_threads(free_batches_of_neighbour, argument(1));
}

/* A hash table with chains, so that marking jumps about in memory. */
SCENARIO(blocks)
{
    static void **volatile table;
    size_t block_count = argument(0), bucket_count = block_count / 4;
    uint32_t state = 1;

    table = allocate(bucket_count * sizeof *table);
    for (size_t index = 0; index < block_count; index++) {
        void **entry = allocate(24 + index % 5 * 8);
        size_t bucket = next_random(&state) % bucket_count;

        entry[0] = table[bucket];
        table[bucket] = entry;
    }
}

SCENARIO(blocks_at_rest)
{
    blocks();
    say("ready");
    await_line();
}

SCENARIO(leaking_sites)
{
    for (size_t path = argument(0); path > 0; path--)
        allocate_by_path(path, 32);
}

static void *allocate_and_rest(void *unused)
{
    free(allocate(100));
    rest();
    return unused;
}

SCENARIO(idle_threads)
{
    for (size_t remaining = argument(0); remaining > 0; remaining--)
        start_thread(allocate_and_rest, NULL);
    await_settled((int)argument(0));
}

SCENARIO(mappings)
{
    for (size_t remaining = argument(0); remaining > 0; remaining--) {
        void **mapping = map_memory(2 * PAGE_BYTES, MAP_PRIVATE);

        /* A page without access keeps the kernel from merging neighbours. */
        REQUIRE(mprotect((char *)mapping + PAGE_BYTES, PAGE_BYTES, PROT_NONE) == 0);
        mapping[0] = allocate(32);
    }
}

SCENARIO(small_and_clean)
{
    free(allocate(32));
}

static double now_seconds(void)
{
    struct timespec now;

    REQUIRE(clock_gettime(CLOCK_MONOTONIC, &now) == 0);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

SCENARIO(stall_of_fork)
{
    blocks();
    double started = now_seconds();
    pid_t child = fork();

    if (child == 0)
        _exit(0);
    printf("%f\n", now_seconds() - started);
    require_exit_status(child, 0);
}

static _Atomic bool check_finished;

/* Calls LeakSanitizer if the second argument is "lsan". Otherwise the caller scans, then closes standard input. */
static void *check_for_leaks(void *unused)
{
    int (*check)(void) = (int (*)(void))dlsym(RTLD_DEFAULT, "__lsan_do_recoverable_leak_check");

    await_settled(1);
    if (strcmp(scenario_arguments[1], "lsan") == 0) {
        REQUIRE(check != NULL);
        check();
    } else {
        say("ready");
        await_line();
    }
    check_finished = true;
    return unused;
}

/* Prints the longest time in which the main thread could not look at the clock. */
SCENARIO(stall_of_check)
{
    double longest = 0;

    blocks();
    pthread_t checker = start_thread(check_for_leaks, NULL);
    double previous = now_seconds();

    SETTLE();
    for (bool is_last = false; !is_last;) {
        is_last = check_finished;
        double now = now_seconds();

        longest = now - previous > longest ? now - previous : longest;
        previous = now;
    }
    join_thread(checker);
    printf("%f\n", longest);
}
