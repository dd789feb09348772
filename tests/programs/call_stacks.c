/* Leaks behind frames that are hard to walk or to name. */
#include "scenario.h"

#include <alloca.h>

static OWN_FRAME void recurse(int depth)
{
    if (depth == 0)
        leak(24);
    else
        recurse(depth - 1);
    USE(0);
}

SCENARIO(deep_recursion)
{
    recurse(400);
    USE(0);
}

static inline __attribute__((always_inline)) void inlined_callee(void)
{
    USE(malloc(24)); /* Line of the allocation. */
}

static OWN_FRAME void inlining_caller(void)
{
    inlined_callee(); /* Line of the inlined call. */
    USE(0);
}

SCENARIO(inlined)
{
    inlining_caller();
    USE(0);
}

static OWN_FRAME void with_alloca(size_t size_bytes)
{
    USE(alloca(size_bytes));
    leak(24);
    USE(0);
}

static OWN_FRAME void with_realigned_stack(size_t size_bytes)
{
    _Alignas(256) char aligned[256];

    USE(aligned);
    USE(alloca(size_bytes));
    with_alloca(size_bytes);
    USE(0);
}

SCENARIO(variable_frames)
{
    static volatile size_t frame_count = 10;

    for (size_t index = 1; index <= frame_count; index++)
        with_realigned_stack(index * 100);
    USE(0);
}

static OWN_FRAME int compare_and_leak(const void *left, const void *right)
{
    leak(24);
    return *(const int *)left - *(const int *)right;
}

SCENARIO(callback_from_libc)
{
    int numbers[] = { 2, 1 };

    qsort(numbers, COUNT_OF(numbers), sizeof numbers[0], compare_and_leak);
    USE(0);
}

static OWN_FRAME void leak_in_handler(int number)
{
    leak(24);
    USE(number);
}

SCENARIO(signal_handler)
{
    REQUIRE(signal(SIGUSR1, leak_in_handler) != SIG_ERR && raise(SIGUSR1) == 0);
}

static OWN_FRAME void first_twin(void)
{
    recurse(3);
    USE(0);
}

static OWN_FRAME void second_twin(void)
{
    recurse(3);
    USE(0);
}

/* Both paths reach malloc from the same address and at the same stack depth. */
SCENARIO(twins)
{
    static void (*volatile twins[])(void) = { first_twin, second_twin, second_twin };

    for (size_t round = 0; round < 300; round++)
        twins[round % COUNT_OF(twins)]();
    USE(0);
}
