/* unwatched: services that were started without leakscan. Each says "ready", loses one block of LOST_BYTES for each
 * line that it reads, and checks its own state until standard input closes. */
#include "filters.h"
#include "scenario.h"

#include <atomic>
#include <dlfcn.h>
#include <fcntl.h>
#include <new>
#include <poll.h>
#include <sys/epoll.h>

enum {
    LOST_BYTES = 3000,
    EARLY_BYTES = 5000,
    KEPT_BLOCKS = 64,
    CHURNING_THREADS = 4,
};

struct allocator {
    void *(*allocate)(size_t);
    void (*release)(void *);
};

static std::atomic<bool> has_ended;
static allocator volatile saved_in_data;

extern "C" OWN_FRAME void lose_one_block()
{
    leak(LOST_BYTES);
    USE(0);
}

static OWN_FRAME void serve()
{
    leak(EARLY_BYTES);
    wipe_traces();
    say("ready");
    while (await_line()) {
        lose_one_block();
        wipe_traces();
        say("done");
    }
    has_ended = true;
}

static void require_filled(const unsigned char *block, size_t size_bytes, unsigned char byte)
{
    REQUIRE(block[0] == byte && block[size_bytes / 2] == byte && block[size_bytes - 1] == byte);
}

/* A block may come through a saved pointer and go through the usual call, or the other way round. The sum lives in a
 * vector register for much of the time. */
static OWN_FRAME void churn(const allocator volatile *saved, bool (*goes_on)())
{
    unsigned char *blocks[KEPT_BLOCKS] = {};
    size_t sizes[KEPT_BLOCKS] = {};
    uint64_t random = (uint64_t)gettid();
    double sum = 0;

    for (uint64_t round = 0; round % 1024 != 0 || goes_on(); round++) {
        random = random * 6364136223846793005U + 1442695040888963407U;

        const size_t slot = random >> 58, choice = random >> 32 & 7;
        const size_t size_bytes = 1 + (random >> 40) % (round % 4096 == 0 ? 300000 : round % 16 == 0 ? 2500 : 200);

        if (blocks[slot] != nullptr)
            require_filled(blocks[slot], sizes[slot], 0x80 | slot);
        if (choice == 0 && blocks[slot] != nullptr) {
            blocks[slot] = (unsigned char *)realloc(blocks[slot], size_bytes);
            require_filled(blocks[slot], size_bytes < sizes[slot] ? size_bytes : sizes[slot], 0x80 | slot);
        } else {
            (choice & 1 ? saved->release : free)(blocks[slot]);
            blocks[slot] = (unsigned char *)(choice & 2 ? saved->allocate(size_bytes) : calloc(1, size_bytes));
        }
        memset(blocks[slot], 0x80 | (int)slot, sizes[slot] = size_bytes);
        errno = (int)slot;
        for (int i = 0; i < 4; i++) {
            sum += 0.25;
            __asm__ volatile("" : "+" CPU_FLOAT_CONSTRAINT(sum) : : "memory");
        }
        REQUIRE(sum == (double)(round + 1) && errno == (int)slot);
    }
    for (unsigned char *block : blocks)
        free(block);
}

/* Under glibc, no hook reaches a pointer that is kept on the heap. */
static void *churn_through_heap_pointers(void *)
{
    allocator *saved = new allocator{ malloc, free };

    churn(saved, [] { return !has_ended; });
    delete saved;
    return nullptr;
}

static void *churn_through_global_pointers(void *)
{
    churn(&saved_in_data, [] { return !has_ended; });
    return nullptr;
}

static void *wait_in_epoll(void *)
{
    const int descriptor = epoll_create1(0);
    struct epoll_event event;

    while (!has_ended)
        REQUIRE(epoll_wait(descriptor, &event, 1, 20) == 0);
    return nullptr;
}

/* Does what serve() does, but never sleeps. */
static bool answer_without_waiting()
{
    struct pollfd input = { STDIN_FILENO, POLLIN, 0 };

    if (poll(&input, 1, 0) > 0) {
        has_ended = !await_line();
        if (!has_ended) {
            lose_one_block();
            wipe_traces();
            say("done");
        }
    }
    return !has_ended;
}

static void run_threads(void *(*even)(void *), void *(*odd)(void *), void (*first)())
{
    pthread_t threads[CHURNING_THREADS];

    saved_in_data.allocate = malloc;
    saved_in_data.release = free;
    for (size_t i = 0; i < COUNT_OF(threads); i++)
        threads[i] = start_thread(i % 2 == 0 ? even : odd, nullptr);
    first();
    for (pthread_t thread : threads)
        join_thread(thread);
}

SCENARIO(idle)
{
    serve();
}

/* Pages that cannot be merged fill every small hole, such as that between the loader's segments on aarch64. */
SCENARIO(holes_are_filled)
{
    for (int i = 0; i < 100; i++)
        REQUIRE(mprotect(map_memory(PAGE_BYTES, MAP_PRIVATE), PAGE_BYTES, i % 2 == 0 ? PROT_READ : PROT_NONE) == 0);
    serve();
}

SCENARIO(churning)
{
    const pthread_t waiter = start_thread(wait_in_epoll, nullptr);

    run_threads(churn_through_heap_pointers, churn_through_global_pointers, serve);
    join_thread(waiter);
}

SCENARIO(never_sleeping)
{
    run_threads(churn_through_heap_pointers, churn_through_global_pointers, [] {
        leak(EARLY_BYTES);
        wipe_traces();
        say("ready");
        churn(&saved_in_data, answer_without_waiting);
    });
}

/* A table of hooks, as libxml2 and curl have, and a test that a program may make of one. */
SCENARIO(keeps_pointers_in_data)
{
    saved_in_data.allocate = malloc;
    say("ready");
    while (await_line()) {
        REQUIRE(saved_in_data.allocate == malloc);
        USE(saved_in_data.allocate(LOST_BYTES));
        wipe_traces();
        say("done");
    }
}

/* The pointer is taken while leakscan is attached, and used after it has gone. */
SCENARIO(saves_pointer_later)
{
    allocator volatile &saved = *new allocator;

    say("ready");
    REQUIRE(await_line());
    saved.allocate = (void *(*)(size_t))dlsym(RTLD_DEFAULT, "malloc");
    saved.release = free;
    say("done");
    while (await_line()) {
        saved.release(saved.allocate(LOST_BYTES));
        say("done");
    }
}

struct Session {
    virtual ~Session() = default;
    char bytes[LOST_BYTES];
};

static OWN_FRAME void lose_session()
{
    USE(new Session);
}

/* Blocks cross from before a line to after it, and the test attaches or detaches between lines. */
SCENARIO(uses_operators)
{
    struct Wide {
        ~Wide()
        {
            USE(this);
        }
        long word;
    };
    static Wide *volatile array, *volatile empty;

    say("ready");
    while (await_line()) {
        delete[] array;
        delete[] empty;
        array = new Wide[7];
        empty = new Wide[0];
        try {
            USE(new char[(size_t)1 << 60]);
            REQUIRE(false);
        } catch (const std::bad_alloc &) {
            lose_session();
        }
        wipe_traces();
        say("done");
    }
}

/* Starts with the first plugin loaded. For each line, the plugin loses a block and makes way for the next. */
SCENARIO(loads_plugins)
{
    void *handle = dlopen(scenario_arguments[0], RTLD_LAZY);

    say("ready");
    for (char **next = scenario_arguments + 1; await_line(); next++) {
        ((void (*)())dlsym(handle, "enter_plugin"))();
        if (*next != nullptr)
            REQUIRE(dlclose(handle) == 0 && (handle = dlopen(*next, RTLD_LAZY)) != nullptr);
        wipe_traces();
        say("done");
    }
}

SCENARIO(forks_a_worker)
{
    say("ready");
    REQUIRE(await_line());

    const pid_t worker = fork();

    if (worker == 0) {
        dprintf(STDOUT_FILENO, "%d\n", getpid());
        serve();
        _exit(0);
    }
    require_exit_status(worker, 0);
}

SCENARIO(grows_a_large_heap)
{
    static void **newest;

    say("ready");
    while (await_line()) {
        for (int i = 0; i < 1000000; i++) {
            void **block = allocate(24);

            block[0] = (void *)newest;
            newest = block;
        }
        say("done");
    }
}

SCENARIO(first_thread_has_ended)
{
    start_thread(
        [](void *first) -> void * {
            join_thread((pthread_t)first);
            serve();
            exit(0);
        },
        (void *)pthread_self());
    pthread_exit(nullptr);
}

SCENARIO(in_another_root)
{
    REQUIRE(chroot(scenario_arguments[0]) == 0 && chdir("/") == 0);
    serve();
}

SCENARIO(kills_for_a_call)
{
    filter_call((unsigned)strtol(scenario_arguments[0], nullptr, 10), SECCOMP_RET_KILL_PROCESS, 0);
    serve();
}

/* It may have interrupted malloc, for all that anyone outside can tell. */
SCENARIO(serves_in_a_handler)
{
    REQUIRE(signal(SIGUSR1,
                   [](int) {
                       say("ready");
                       await_line();
                   }) != SIG_ERR &&
            raise(SIGUSR1) == 0);
    serve();
}

static std::atomic<long> signals_handled;

/* Counts a real-time signal, none of which the kernel merges. */
SCENARIO(counts_signals)
{
    struct sigaction action = {};

    action.sa_handler = [](int) { signals_handled++; };
    action.sa_flags = SA_RESTART;
    REQUIRE(sigaction(SIGRTMIN, &action, nullptr) == 0);
    serve();
    dprintf(STDOUT_FILENO, "%ld\n", signals_handled.load());
}

SCENARIO(held_by_the_kernel_and_by_mappings)
{
    const int descriptor = epoll_create1(0), file = open("mapped", O_RDWR | O_CREAT, 0600);
    const size_t shared_bytes = 48 << 20;
    struct epoll_event event = {};
    void **shared = map_memory(shared_bytes, MAP_SHARED);

    event.data.ptr = (void *)allocate(100);
    REQUIRE(epoll_ctl(descriptor, EPOLL_CTL_ADD, STDIN_FILENO, &event) == 0 && ftruncate(file, PAGE_BYTES) == 0);
    event.data.ptr = nullptr;
    USE(&event);
    memset((void *)shared, 1, shared_bytes);
    shared[shared_bytes / sizeof *shared - 1] = (void *)allocate(200);

    void **stored = (void **)mmap(nullptr, PAGE_BYTES, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);

    stored[0] = (void *)allocate(300);
    REQUIRE(madvise((void *)stored, PAGE_BYTES, MADV_DONTNEED) == 0);
    map_memory(strtoul(scenario_arguments[0], nullptr, 0), MAP_PRIVATE | MAP_NORESERVE)[1 << 30] =
        (void *)allocate(400);
    serve();
}

SCENARIO(starts_and_ends_threads)
{
    const pthread_t starter = start_thread(
        [](void *) -> void * {
            while (!has_ended)
                join_thread(start_thread(
                    [](void *) -> void * {
                        free((void *)allocate(100));
                        return nullptr;
                    },
                    nullptr));
            return nullptr;
        },
        nullptr);

    serve();
    join_thread(starter);
}

/* Runs a command on what seems a kernel without one system call. */
SCENARIO(without_a_call)
{
    filter_call((unsigned)strtol(scenario_arguments[0], nullptr, 10), SECCOMP_RET_ERRNO | ENOSYS, 0);
    execv(scenario_arguments[1], scenario_arguments + 1);
    REQUIRE(false);
}
