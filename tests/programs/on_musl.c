/* What musl does in its own way: functions without unwind tables, blocks that it takes without malloc, threads that it
 * forgets, and signals that it takes over. */
#include "scenario.h"

#include <aio.h>
#include <dirent.h>
#include <dlfcn.h>
#include <glob.h>
#include <malloc.h>
#include <netdb.h>
#include <regex.h>
#include <search.h>
#include <spawn.h>
#include <sys/resource.h>
#include <sys/select.h>
#include <threads.h>
#include <time.h>
#include <wchar.h>

int __cxa_atexit(void (*function)(void *), void *argument, void *module);

static int compare_and_leak(const void *left, const void *right)
{
    leak(24);
    return (left > right) - (left < right);
}

static void leak_once(void)
{
    leak(24);
    USE(0);
}

static ssize_t write_and_leak(void *cookie, const char *bytes, size_t size_bytes)
{
    (void)cookie, (void)bytes;
    leak(24);
    return (ssize_t)size_bytes;
}

#define THROUGH(name, ...)                     \
    static OWN_FRAME void through_##name(void) \
    {                                          \
        __VA_ARGS__;                           \
        USE(0);                                \
    }

static const char *volatile text = "a line\n";

// NOLINTBEGIN(clang-analyzer-unix.Malloc)
THROUGH(strdup, USE(strdup(text)))
THROUGH(strndup, USE(strndup(text, 3)))
THROUGH(wcsdup, USE(wcsdup(L"wide")))
THROUGH(asprintf, char *result; REQUIRE(asprintf(&result, "%s", text) > 0))
THROUGH(fopen, USE(fopen("/dev/null", "r")))
THROUGH(getline, char *line = NULL; REQUIRE(getline(&line, &(size_t){ 0 }, fmemopen((char *)text, 7, "r")) == 7))
THROUGH(sscanf, char *word; REQUIRE(sscanf(text, "%ms", &word) == 1))
THROUGH(opendir, USE(opendir("/")))
THROUGH(scandir, struct dirent **entries; REQUIRE(scandir("/", &entries, NULL, alphasort) > 0))
THROUGH(realpath, USE(realpath("/", NULL)))
THROUGH(glob, glob_t found; REQUIRE(glob("/d?v/nul*", 0, NULL, &found) == 0))
THROUGH(regcomp, regex_t pattern; REQUIRE(regcomp(&pattern, "(a|b)*c", REG_EXTENDED) == 0))
THROUGH(getaddrinfo, struct addrinfo *found; REQUIRE(getaddrinfo("127.0.0.1", "80", NULL, &found) == 0))
THROUGH(setenv, REQUIRE(setenv("ADDED", text, true) == 0))
THROUGH(tsearch, void *root = NULL; USE(tsearch(text, &root, compare_and_leak)))
THROUGH(qsort, int items[8] = { 0 }; qsort(items, COUNT_OF(items), sizeof *items, compare_and_leak))
THROUGH(pthread_once, pthread_once_t once = PTHREAD_ONCE_INIT; pthread_once(&once, leak_once))
THROUGH(fprintf, FILE *stream = fopencookie(NULL, "w", (cookie_io_functions_t){ .write = write_and_leak });
        setbuf(stream, NULL); REQUIRE(fprintf(stream, "%9000.3f", 1.5) > 0); fclose(stream))
// NOLINTEND(clang-analyzer-unix.Malloc)

SCENARIO(through_libc)
{
    through_strdup();
    through_strndup();
    through_wcsdup();
    through_asprintf();
    through_fopen();
    through_getline();
    through_sscanf();
    through_opendir();
    through_scandir();
    through_realpath();
    through_glob();
    through_regcomp();
    through_getaddrinfo();
    through_setenv();
    through_tsearch();
    through_qsort();
    through_pthread_once();
    through_fprintf();
    USE(0);
}

SCENARIO(each_function)
{
    void *block;

    USE(calloc(2, 50));
    USE(realloc(NULL, 200));
    USE(reallocarray(NULL, 3, 100));
    USE(aligned_alloc(64, 400));
    USE(memalign(1 << 21, 500));
    USE(valloc(600));
    REQUIRE(posix_memalign(&block, 256, 700) == 0);
    REQUIRE(posix_memalign(&block, 24, 1) == EINVAL && calloc(SIZE_MAX / 2, disguise((void *)-4)) == NULL);
}

SCENARIO(large_calloc)
{
    enum {
        LARGE_BYTES = 256 << 20,
        MOST_FAULTS = 1000
    };
    struct rusage before, after;

    REQUIRE(getrusage(RUSAGE_SELF, &before) == 0);

    char *block = calloc(1, LARGE_BYTES);
    USE(block);
    REQUIRE(getrusage(RUSAGE_SELF, &after) == 0 && after.ru_minflt - before.ru_minflt < MOST_FAULTS);
    REQUIRE(block != NULL && block[LARGE_BYTES / 2] == 0);
    free(block);
}

/* For each size, fills a freed block with the only pointer to another, beside a block that keeps their group alive. */
SCENARIO(pointers_in_freed_slots)
{
    static void *volatile neighbours[64];
    size_t count = 0;

    for (size_t size_bytes = 8; size_bytes < 200000; size_bytes = size_bytes * 5 / 4 + 8) {
        void **holder = allocate(size_bytes), *lost = allocate(24);

        neighbours[count++] = allocate(size_bytes);
        for (size_t i = 0; i < size_bytes / sizeof *holder; i++)
            holder[i] = lost;
        USE(holder);
        free(holder);
    }
    USE(neighbours[0]);
    printf("%zu\n", count);
}

static void *lose_on_stack(void *unused)
{
    void *volatile deep[512];

    deep[0] = allocate(24);
    USE(deep[0]);
    SETTLE();
    return unused != NULL ? allocate(1000) : NULL;
}

static int lose_on_stack_of_c11(void *unused)
{
    return lose_on_stack(unused) != NULL;
}

static void await_lone_thread(void)
{
    for (int count = 2; count > 1; usleep(1000)) {
        DIR *tasks = opendir("/proc/self/task");

        REQUIRE(tasks != NULL);
        for (count = -2; readdir(tasks) != NULL;)
            count++;
        closedir(tasks);
    }
}

SCENARIO(threads_not_joined)
{
    thrd_t thread;

    for (int i = 0; i < 300; i++)
        start_thread(lose_on_stack, &thread);
    REQUIRE(thrd_create(&thread, lose_on_stack_of_c11, NULL) == thrd_success);
    await_settled(301);
    await_lone_thread();
}

static void do_nothing(void *unused)
{
    (void)unused;
}

static void on_timer(union sigval unused)
{
    (void)unused;
    SETTLE();
}

static void *rest_in_thread(void *unused)
{
    rest();
    return unused;
}

static void cancel_a_thread(int settled_count)
{
    const pthread_t thread = start_thread(rest_in_thread, NULL);
    void *result;

    await_settled(settled_count);
    REQUIRE(pthread_cancel(thread) == 0 && pthread_join(thread, &result) == 0 && result == PTHREAD_CANCELED);
}

static void serve(void)
{
    leak(24);
    wipe_traces();
    say("ready");
    while (await_line())
        continue;
}

static __thread void *volatile held_in_tls[4096];

/* Only blocks of musl's own hold these: the first thread's TLS, and the lists of exit handlers. */
SCENARIO(held_by_musl)
{
    held_in_tls[100] = allocate(1000);
    for (int i = 0; i < 200; i++)
        REQUIRE(__cxa_atexit(do_nothing, allocate(100), NULL) == 0);
    serve();
}

SCENARIO(reserved_signals)
{
    struct sigevent event = { .sigev_notify = SIGEV_THREAD, .sigev_notify_function = on_timer };
    timer_t timer;

    cancel_a_thread(1);
    REQUIRE(timer_create(CLOCK_MONOTONIC, &event, &timer) == 0);
    serve();
    REQUIRE(timer_settime(timer, 0, &(struct itimerspec){ .it_value.tv_nsec = 1 }, NULL) == 0);
    await_settled(2);
    cancel_a_thread(3);
}

/* close cancels the thread that serves the request. */
SCENARIO(cancelled_request)
{
    static char byte;
    static struct aiocb request = { .aio_buf = &byte, .aio_nbytes = 1, .aio_sigevent.sigev_notify = SIGEV_NONE };
    int ends[2];

    REQUIRE(pipe(ends) == 0);
    request.aio_fildes = ends[0];
    REQUIRE(aio_read(&request) == 0 && close(ends[0]) == 0 && aio_error(&request) == ECANCELED);
    serve();
}

enum {
    WAIT_MS = 900
};

static long now_ms(void)
{
    struct timespec now;

    REQUIRE(clock_gettime(CLOCK_REALTIME, &now) == 0);
    return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

static void *wait_in_way(void *way)
{
    const long start_ms = now_ms(), end_ms = start_ms + WAIT_MS;
    struct timeval timeout = { .tv_usec = WAIT_MS * 1000L };
    pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    pthread_cond_t condition = PTHREAD_COND_INITIALIZER;
    sigset_t none;

    sigemptyset(&none);
    SETTLE();
    if (strcmp(way, "select") == 0)
        REQUIRE(select(0, NULL, NULL, NULL, &timeout) == 0 && timeout.tv_usec == WAIT_MS * 1000L);
    else if (strcmp(way, "sigtimedwait") == 0)
        REQUIRE(sigtimedwait(&none, NULL, &(struct timespec){ .tv_nsec = WAIT_MS * 1000000L }) < 0 && errno == EAGAIN);
    else
        REQUIRE(pthread_mutex_lock(&mutex) == 0 &&
                pthread_cond_timedwait(&condition, &mutex,
                                       &(struct timespec){ end_ms / 1000, end_ms % 1000 * 1000000 }) == ETIMEDOUT);
    REQUIRE(now_ms() >= end_ms);
    return NULL;
}

/* musl keeps the timeouts of these in ways of its own. */
SCENARIO(timed_waits)
{
    const pthread_t threads[] = { start_thread(wait_in_way, "select"), start_thread(wait_in_way, "sigtimedwait"),
                                  start_thread(wait_in_way, "condition") };

    await_settled(COUNT_OF(threads));
    say("ready");
    for (size_t i = 0; i < COUNT_OF(threads); i++)
        join_thread(threads[i]);
    say("over");
    while (await_line())
        continue;
}

SCENARIO(failed_lookup)
{
    REQUIRE(dlerror() == NULL && dlsym(RTLD_DEFAULT, "no_such_name") == NULL);
    leak(24);
    puts(dlerror());
}

/* Leaks, and runs a command through the shell in the way that is named. */
SCENARIO(shell)
{
    leak(24);
    if (strcmp(scenario_arguments[0], "system") == 0)
        REQUIRE(system(scenario_arguments[1]) == 0); /* NOLINT: it is what is tested. */
    else
        REQUIRE(pclose(popen(scenario_arguments[1], "w")) == 0); /* NOLINT: likewise. */
}

/* Its arguments are a directory, and a program's path from there. */
SCENARIO(spawns_elsewhere)
{
    posix_spawn_file_actions_t actions;
    pid_t child;

    REQUIRE(posix_spawn_file_actions_init(&actions) == 0 &&
            posix_spawn_file_actions_addchdir_np(&actions, scenario_arguments[0]) == 0);
    REQUIRE(posix_spawn(&child, scenario_arguments[1], &actions, NULL, scenario_arguments + 1, environ) == 0);
    require_exit_status(child, 0);
}
