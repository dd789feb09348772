/* suites: the Check suites for the modules that are built only for aarch64. */
#ifndef LEAKSCAN_TESTS_UNIT_AARCH64_SUITES_H
#define LEAKSCAN_TESTS_UNIT_AARCH64_SUITES_H

#include <check.h>

void add_call_decoder_tests(TCase *tests);
void add_unwinding_tests(TCase *tests);

#endif
