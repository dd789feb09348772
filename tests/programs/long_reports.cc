/* What makes a report long: templates, wrappers, deep stacks, long chains and many records. */
#include "scenario.h"

#include <ctime>
#include <map>
#include <memory>
#include <string>
#include <vector>

struct Session {
    std::shared_ptr<Session> peer;
    std::map<std::string, std::vector<std::string>> headers;
};

template <typename Key> static OWN_FRAME void open_session(const std::map<Key, std::vector<Key>> &)
{
    auto session = std::make_shared<Session>();

    session->peer = session;
    session->headers["accept"].emplace_back(200, 'x');
}

SCENARIO(templates)
{
    open_session(std::map<std::string, std::vector<std::string>>());
}

static void *volatile held;

static OWN_FRAME void *grab(size_t size_bytes)
{
    void *block = malloc(size_bytes);

    USE(block);
    return block;
}

struct user {
    void *name;
};

static OWN_FRAME user *user_alloc()
{
    auto *made = static_cast<user *>(grab(sizeof(user)));

    made->name = grab(10);
    return made;
}

SCENARIO(wrapped)
{
    USE(user_alloc());
}

static OWN_FRAME void descend(int depth) // NOLINT(misc-no-recursion)
{
    if (depth == 0)
        leak(40);
    else
        descend(depth - 1);
    USE(depth);
}

SCENARIO(deep)
{
    descend(static_cast<int>(strtol(scenario_arguments[0], nullptr, 10)));
}

/* Each depth is a call site of its own. */
static OWN_FRAME void leak_at_each_depth(size_t size_bytes) // NOLINT(misc-no-recursion)
{
    leak(size_bytes);
    if (size_bytes > 1)
        leak_at_each_depth(size_bytes - 1);
    USE(size_bytes);
}

SCENARIO(many)
{
    leak_at_each_depth(40);
}

static OWN_FRAME void push(void **node)
{
    *node = held;
    held = node;
}

static OWN_FRAME void push_request()
{
    push(allocate(16));
    USE(0);
}

static OWN_FRAME void push_reply()
{
    push(allocate(16));
    USE(0);
}

/* The two take turns, or with an argument follow the Thue-Morse sequence, which never repeats three times. */
SCENARIO(chain)
{
    held = allocate(1000);
    for (volatile unsigned i = 0; i < 50000; i = i + 1) {
        if ((scenario_arguments[0] != nullptr ? __builtin_parity(i) : i % 2) != 0)
            push_request();
        else
            push_reply();
    }
}

static OWN_FRAME void wait_on_the_clock()
{
    timespec now;

    __asm__ volatile(CPU_CLEAR_SAVED_REGISTER : : : CPU_SAVED_REGISTER); /* Makes it save its caller's. */
    say("ready");
    for (const time_t end = time(nullptr) + 300; time(nullptr) < end;)
        clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
}

static OWN_FRAME void wait_for_a_line()
{
    say("ready");
    USE(await_line());
}

SCENARIO(in_saved_register)
{
    register uintptr_t block __asm__(CPU_SAVED_REGISTER) = disguise(allocate(1000));

    wipe_traces();
    __asm__ volatile(CPU_NEGATE : "+r"(block));
    (scenario_arguments[0] != nullptr ? wait_on_the_clock : wait_for_a_line)();
    __asm__ volatile("" : "+r"(block));
}
