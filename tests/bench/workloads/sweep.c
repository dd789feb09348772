/* Takes and frees blocks of one size for a moment, and prints the nanoseconds for each.
 * Usage: sweep FUNCTION SIZE IS_TOUCHED DEPTH THREADS */
#include "support.h"

#include <malloc.h>
#include <time.h>

enum {
    MOST_THREADS = 64,
    MOST_LIVE_BLOCKS = 4,
    LARGEST_KEPT_BYTES = 16 << 20, /* Of larger blocks, only one lives at a time. */
    BYTES_BETWEEN_CLOCKS = 4 << 20,
    MOST_BLOCKS_BETWEEN_CLOCKS = 1024,
};

#define DURATION_SECONDS 0.05

static const char *function;
static size_t size_bytes, depth;
static bool is_touched;
static pthread_barrier_t start_line;
static _Atomic size_t total_count;

static double now_seconds(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

static void *take(void)
{
    void *volatile block = NULL;
    void *aligned = NULL;

    switch (function[0]) {
    case 'c':
        return calloc(1, size_bytes);
    case 'r':
        block = malloc(size_bytes / 2);
        return realloc(block, size_bytes);
    case 'a':
        return aligned_alloc(64, (size_bytes + 63) / 64 * 64);
    case 'p':
        return posix_memalign(&aligned, PAGE_BYTES, size_bytes) == 0 ? aligned : NULL;
    default:
        return malloc(size_bytes);
    }
}

static void take_and_free(void)
{
    const size_t live_count = size_bytes <= LARGEST_KEPT_BYTES ? MOST_LIVE_BLOCKS : 1;
    const size_t batch = BYTES_BETWEEN_CLOCKS / (size_bytes + BYTES_BETWEEN_CLOCKS / MOST_BLOCKS_BETWEEN_CLOCKS) + 1;
    const double deadline = now_seconds() + DURATION_SECONDS;
    void *live[MOST_LIVE_BLOCKS] = { NULL };
    size_t count = 0;

    do {
        for (size_t i = 0; i < batch; i++) {
            void **place = &live[count++ & (live_count - 1)];

            free(*place);
            *place = take();
            REQUIRE(*place != NULL);
            if (is_touched)
                memset(*place, 'x', size_bytes);
            __asm__ volatile("" : : "r"(*place) : "memory");
        }
    } while (now_seconds() < deadline);
    for (size_t i = 0; i < live_count; i++)
        free(live[i]);
    total_count += count;
}

static OWN_FRAME void descend(size_t levels)
{
    if (levels == 0)
        take_and_free();
    else
        descend(levels - 1);
    __asm__ volatile("" : : : "memory");
}

static void *work(void *unused)
{
    pthread_barrier_wait(&start_line);
    descend(depth);
    return unused;
}

int main(int argc, char **argv)
{
    pthread_t threads[MOST_THREADS];

    REQUIRE(argc == 6);
    function = argv[1];
    size_bytes = strtoul(argv[2], NULL, 10);
    is_touched = argv[3][0] == '1';
    depth = strtoul(argv[4], NULL, 10);

    const unsigned thread_count = (unsigned)strtoul(argv[5], NULL, 10);

    REQUIRE(thread_count >= 1 && thread_count <= MOST_THREADS);
    pthread_barrier_init(&start_line, NULL, thread_count);
    for (size_t i = 1; i < thread_count; i++)
        threads[i] = start_thread(work, NULL);

    const double start = now_seconds();

    work(NULL);
    for (size_t i = 1; i < thread_count; i++)
        join_thread(threads[i]);
    printf("%.1f\n", (now_seconds() - start) * 1e9 / (double)total_count);
    return 0;
}
