/* Loses 24 bytes, keeps 1,000, and dies. */
#include "scenario.h"

#include <assert.h>

static void **volatile kept;

static OWN_FRAME void prepare(void)
{
    kept = allocate(1000);
    leak(24);
    wipe_traces();
}

static void *write_to_nothing(void *unused)
{
    volatile int *volatile nothing = NULL;

    *nothing = 1; /* NOLINT: the fault is the point. */
    return unused;
}

SCENARIO(aborts)
{
    prepare();
    abort();
}

SCENARIO(faults)
{
    prepare();
    write_to_nothing(NULL);
}

SCENARIO(faults_in_a_thread)
{
    prepare();
    join_thread(start_thread(write_to_nothing, NULL));
}

SCENARIO(traps)
{
    prepare();
    __builtin_trap();
}

SCENARIO(divides_by_zero)
{
    volatile int zero = 0, result = 7;

    prepare();
    USE(result / zero); /* NOLINT: the fault is the point. */
}

static OWN_FRAME void recurse(int depth)
{
    volatile char frame[1000];

    frame[0] = 0;
    if (depth >= 0)
        recurse(depth + 1);
    USE(frame);
}

SCENARIO(overflows_its_stack)
{
    prepare();
    recurse(0);
}

SCENARIO(frees_twice)
{
    void *volatile block = allocate(5000);

    prepare();
    free(block);
    free(block); /* NOLINT: the fault is the point. */
}

static void die_again(int number)
{
    say("handled");
    REQUIRE(signal(number, SIG_DFL) != SIG_ERR && raise(number) == 0);
}

SCENARIO(has_a_crash_handler)
{
    struct sigaction before;

    REQUIRE(sigaction(SIGSEGV, NULL, &before) == 0 && before.sa_handler == SIG_DFL);
    REQUIRE(signal(SIGSEGV, die_again) == SIG_DFL);
    faults();
}

static void say_handled(int number)
{
    (void)number;
    say("handled");
}

SCENARIO(returns_from_an_abort_handler)
{
    REQUIRE(signal(SIGABRT, say_handled) == SIG_DFL);
    aborts();
}
