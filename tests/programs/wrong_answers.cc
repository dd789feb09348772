/* Programs on which a plain conservative scan gives the wrong answer. */
#include "scenario.h"

#include <sys/epoll.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <time.h>
#include <ucontext.h>

static void *note_id(void *id)
{
    __atomic_store_n(static_cast<pid_t *>(id), static_cast<pid_t>(syscall(SYS_gettid)), __ATOMIC_SEQ_CST);
    return nullptr;
}

static OWN_FRAME pthread_t run_to_its_end()
{
    pid_t id = 0;
    const pthread_t thread = start_thread(note_id, &id);

    while (__atomic_load_n(&id, __ATOMIC_SEQ_CST) == 0 || syscall(SYS_tgkill, getpid(), id, 0) == 0)
        usleep(1000);
    return thread;
}

static void *keep_running(void *unused)
{
    rest();
    return unused;
}

SCENARIO(threads_in_every_state)
{
    for (int count = 0; count < 3; count++)
        run_to_its_end();
    start_thread(keep_running, nullptr);
    await_settled(1);
    join_thread(run_to_its_end());
    REQUIRE(pthread_detach(run_to_its_end()) == 0);
    say("ready");
    await_line();
}

struct node {
    node *next;
    void *payload;
};

static OWN_FRAME node *make_first()
{
    node *made = reinterpret_cast<node *>(allocate(16));

    USE(made);
    return made;
}

static OWN_FRAME node *make_second()
{
    node *made = reinterpret_cast<node *>(allocate(32));

    USE(made);
    return made;
}

static OWN_FRAME void *make_payload()
{
    void *made = allocate(100);

    USE(made);
    return made;
}

static OWN_FRAME node *make_cycle()
{
    node *first = make_first(), *second = make_second();

    *first = { second, nullptr };
    *second = { first, make_payload() };
    USE(first);
    return second;
}

SCENARIO(cycle)
{
    make_cycle();
}

SCENARIO(cycle_beside_a_lone_block)
{
    for (volatile int round = 0; round < 2; round = round + 1) {
        node *first = make_first();

        if (round == 0) {
            first->next = make_second();
            first->next->next = first;
        }
        USE(first);
    }
}

SCENARIO(cycle_below_a_later_block)
{
    node *member = make_cycle();

    allocate(200)[0] = member;
    USE(member);
}

static OWN_FRAME void give_to_epoll(int set, size_t size_bytes)
{
    epoll_event event = { EPOLLIN, { allocate(size_bytes) } };
    int ends[2];

    REQUIRE(pipe(ends) == 0 && epoll_ctl(set, EPOLL_CTL_ADD, ends[0], &event) == 0);
}

static OWN_FRAME void give_to_timer()
{
    sigevent event = {};
    timer_t timer;

    event.sigev_notify = SIGEV_SIGNAL;
    event.sigev_signo = SIGALRM;
    event.sigev_value.sival_ptr = allocate(500);
    REQUIRE(timer_create(CLOCK_MONOTONIC, &event, &timer) == 0);
}

SCENARIO(held_by_the_kernel)
{
    const int closed = epoll_create1(0);

    give_to_epoll(epoll_create1(0), 1000);
    while (dup(STDIN_FILENO) < 400)
        continue;
    give_to_epoll(epoll_create1(0), 2000);
    give_to_epoll(closed, 24);
    REQUIRE(close(closed) == 0);
    if (access("/proc/self/timers", R_OK) == 0)
        give_to_timer();
    wipe_traces();
    say("ready");
    await_line();
}

struct with_destructor {
    long value;
    ~with_destructor()
    {
        USE(value);
    }
};

struct alignas(16) wide_with_destructor : with_destructor {
};
struct alignas(64) widest_with_destructor : with_destructor {
};

static volatile size_t no_elements;

SCENARIO(empty_arrays)
{
    static void *kept[4];

    kept[0] = new with_destructor[no_elements];
    kept[1] = new wide_with_destructor[no_elements];
    kept[2] = new widest_with_destructor[no_elements];
    kept[3] = new char[no_elements];
    USE(kept);

    with_destructor *lost = new with_destructor[no_elements];
    USE(lost);
}

static void forget_a_block()
{
    void *volatile forgotten = allocate(200);

    USE(forgotten);
}

static OWN_FRAME void run_coroutine(void *stack, size_t size_bytes)
{
    ucontext_t caller, callee;

    REQUIRE(getcontext(&callee) == 0);
    callee.uc_stack = { stack, 0, size_bytes };
    callee.uc_link = &caller;
    makecontext(&callee, forget_a_block, 0);
    REQUIRE(swapcontext(&caller, &callee) == 0);
}

static OWN_FRAME void run_on_a_local_array()
{
    char room[256 << 10];

    run_coroutine(room, sizeof room / 2);
}

SCENARIO(finished_coroutines)
{
    static char static_stack[64 << 10];
    static void *heap_stack;

    run_on_a_local_array();
    run_coroutine(static_stack, sizeof static_stack);
    heap_stack = allocate(sizeof static_stack);
    run_coroutine(heap_stack, sizeof static_stack);
    USE(&heap_stack);
    run_coroutine(map_memory(sizeof static_stack, MAP_PRIVATE), sizeof static_stack);
}
