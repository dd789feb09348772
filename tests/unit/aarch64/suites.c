#include "suites.h"

#include <stdlib.h>

enum {
    HANG_SECONDS = 120
};

static void add_module(Suite *suite, const char *name, void (*add_tests)(TCase *tests))
{
    TCase *tests = tcase_create(name);

    tcase_set_timeout(tests, HANG_SECONDS);
    add_tests(tests);
    suite_add_tcase(suite, tests);
}

int main(void)
{
    Suite *suite = suite_create("aarch64");

    add_module(suite, "call_decoder", add_call_decoder_tests);
    add_module(suite, "unwinding", add_unwinding_tests);

    SRunner *runner = srunner_create(suite);

    srunner_run_all(runner, CK_ENV);

    int failed_count = srunner_ntests_failed(runner);

    srunner_free(runner);
    return failed_count == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
