/* What a static program gets from libc and libstdc++ themselves. */
#include <new>
#include <stdexcept>

#include "scenario.h"

static thread_local void *volatile thread_slot;

SCENARIO(inside_libc)
{
    char *text;

    USE(strdup(*scenario_arguments));
    REQUIRE(asprintf(&text, "%s%s", *scenario_arguments, *scenario_arguments) > 0);
}

SCENARIO(operator_new)
{
    USE(new char[24]);
    USE(::operator new(100, std::align_val_t(64)));
    delete[] new char[1000];
}

static OWN_FRAME void leak_and_throw()
{
    leak(24);
    throw std::runtime_error("thrown");
}

SCENARIO(exceptions)
{
    try {
        leak_and_throw();
    } catch (const std::runtime_error &error) {
        say(error.what());
    }
    try {
        USE(::operator new(SIZE_MAX / 4, std::align_val_t(64)));
    } catch (const std::bad_alloc &) {
        say("no memory");
    }
}

static OWN_FRAME void *hold_and_rest(void *unused)
{
    void **block = allocate(1000);

    thread_slot = allocate(2000);
    rest();
    USE(block);
    return unused;
}

static OWN_FRAME void *hold_and_end(void *unused)
{
    thread_slot = allocate(24);
    return unused;
}

SCENARIO(threads)
{
    start_thread(hold_and_rest, nullptr);
    await_settled(1);
    join_thread(start_thread(hold_and_end, nullptr));
}

static uintptr_t for_destructor;

static __attribute__((destructor)) void free_and_leak()
{
    if (for_destructor != 0) {
        leak(24);
        free(reveal(for_destructor));
        wipe_traces();
    }
}

SCENARIO(destructor)
{
    for_destructor = disguise(allocate(1000));
}

SCENARIO(waits_for_a_scan)
{
    leak(24);
    wipe_traces();
    say("ready");
    await_line();
}
