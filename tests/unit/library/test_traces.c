/* The test runs with the processor's vectors, and again without. */
#include "suites.h"

enum {
    WIPED_BYTES = 256, /* At least. */
    UNTOUCHED_DEPTH = 512 + 1,
    STACK_BYTES = 16 << 10,
    STALE_BYTE = 0x5a,
};

static _Alignas(64) unsigned char stack[STACK_BYTES];
static const unsigned char *volatile callees_frame;

static NOINLINE void note_frame(void)
{
    callees_frame = (const unsigned char *)caller_stack_pointer(THIS_CALLER());
}

static void call_and_wipe(void *result)
{
    note_frame();
    *(void **)result = platform_wipe_traces(result);
}

START_TEST(wipes_below_the_stack_pointer_at_each_alignment)
{
    if (_i == 0)
        platform_learn_vectors();
    else
        platform_forgo_vectors();
    for (size_t spare = 0; spare < 64; spare += 16) {
        void *result = NULL;

        memset(stack, STALE_BYTE, sizeof stack);
        platform_call_on_stack(call_and_wipe, &result, stack + STACK_BYTES - spare);
        ck_assert_ptr_eq(result, &result);
        for (size_t depth = 1; depth <= WIPED_BYTES; depth++)
            ck_assert_uint_eq(*(callees_frame - depth), 0);
        ck_assert_uint_eq(*(callees_frame - UNTOUCHED_DEPTH), STALE_BYTE);
    }
}
END_TEST

void add_traces_tests(TCase *tests)
{
    tcase_add_loop_test(tests, wipes_below_the_stack_pointer_at_each_alignment, 0, 2);
}
