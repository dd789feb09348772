/* Processes to take cores of. Each says "ready", and waits for a line. */
#include "scenario.h"

#include <fcntl.h>

struct Session {
    virtual ~Session() = default;
    char *name = nullptr;
    char padding[24] = {};
};

struct Cache {
    virtual ~Cache() = default;
    void **entry = nullptr;
    char padding[56] = {};
};

enum {
    THREAD_COUNT = 2,
    FREED_COUNT = 20, /* More than a thread's cache takes. */
    MAPPED_BYTES = 200000,
};

Cache *volatile cache;
char *volatile cursor;

static OWN_FRAME void lose_session()
{
    Session *session = new Session;

    session->name = strdup("the name of a session that was lost");
    USE(session);
}

static OWN_FRAME void free_some()
{
    void *blocks[FREED_COUNT];

    for (void *&block : blocks)
        block = allocate(88);
    for (void *block : blocks)
        free(block);
}

static void *work(void *unused)
{
    void **volatile held = allocate(600);

    leak(200);
    free_some();
    rest();
    USE(held);
    return unused;
}

static OWN_FRAME void fill_heap()
{
    pthread_attr_t attributes;

    /* gcore may not get past a guard page. */
    REQUIRE(pthread_attr_init(&attributes) == 0 && pthread_attr_setguardsize(&attributes, 0) == 0);
    REQUIRE(pthread_setattr_default_np(&attributes) == 0);
    for (int count = 0; count < THREAD_COUNT; count++)
        start_thread(work, nullptr);
    await_settled(THREAD_COUNT);
    for (int count = 0; count < 3; count++)
        lose_session();
    cache = new Cache;
    cache->entry = allocate(440);
    cursor = reinterpret_cast<char *>(allocate(360)) + 100;
    leak(MAPPED_BYTES);
    free_some();
}

static OWN_FRAME void stand_by()
{
    wipe_traces();
    REQUIRE(write(STDOUT_FILENO, "ready\n", 6) == 6);
    await_line();
}

SCENARIO(known_heap)
{
    fill_heap();
    stand_by();
    abort();
}

SCENARIO(guarded_thread)
{
    start_thread(work, nullptr);
    await_settled(1);
    stand_by();
}

SCENARIO(guarded_thread_that_has_ended)
{
    join_thread(start_thread([](void *unused) { return unused; }, nullptr));
    stand_by();
}

/* The argument is the size of the block. */
SCENARIO(double_free)
{
    void *volatile block = allocate(strtoul(scenario_arguments[0], nullptr, 10));

    cursor = reinterpret_cast<char *>(allocate(24));
    stand_by();
    free(block);
    free(block); // NOLINT(clang-analyzer-unix.Malloc)
}

SCENARIO(overrun)
{
    void **block = allocate(24);

    cursor = reinterpret_cast<char *>(allocate(24));
    USE(block);
    memset(cursor - sizeof(size_t), 'x', sizeof(size_t));
    stand_by();
}

/* Only shared memory points to a block: that of the file named, or else of none. */
SCENARIO(shared_root)
{
    const char *path = scenario_arguments[0];
    const int file = path != nullptr ? open(path, O_RDWR | O_CREAT, 0600) : -1;

    REQUIRE(path == nullptr || ftruncate(file, PAGE_BYTES) == 0);

    void *memory =
        mmap(nullptr, PAGE_BYTES, PROT_READ | PROT_WRITE, MAP_SHARED | (file < 0 ? MAP_ANONYMOUS : 0), file, 0);

    REQUIRE(memory != MAP_FAILED);
    *static_cast<void *volatile *>(memory) = allocate(504);
    stand_by();
}

SCENARIO(undumped_root)
{
    void *volatile *memory = map_memory(PAGE_BYTES, MAP_PRIVATE);

    *memory = allocate(504);
    REQUIRE(madvise(const_cast<void **>(memory), PAGE_BYTES, MADV_DONTDUMP) == 0);
    stand_by();
}
