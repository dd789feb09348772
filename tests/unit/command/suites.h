/* suites: the Check suites for src/common and src/report, which share one program, and their helpers. */
#ifndef LEAKSCAN_TESTS_UNIT_COMMAND_SUITES_H
#define LEAKSCAN_TESTS_UNIT_COMMAND_SUITES_H

#include "report/model/report.h"

#include <check.h>

/* Each adds one module's tests. */
void add_baseline_tests(TCase *tests);
void add_escape_tests(TCase *tests);
void add_fingerprint_tests(TCase *tests);
void add_headline_tests(TCase *tests);
void add_interval_index_tests(TCase *tests);
void add_options_tests(TCase *tests);
void add_output_file_tests(TCase *tests);
void add_short_name_tests(TCase *tests);
void add_suppression_match_tests(TCase *tests);
void add_suppression_parser_tests(TCase *tests);
void add_table_tests(TCase *tests);
void add_wildcard_tests(TCase *tests);

/* Released after each test. */
extern struct arena test_arena;

/* The same numbers in every run of a test. */
size_t random_below(size_t limit);
char *random_word(const char *alphabet, size_t length_limit);

/* A resolved stack from frames written "NAME[:LINE][,MODULE]" with '|' between them. The name ? is unknown. */
struct stack *make_stack(const char *description);

/* What * and ? mean, by plain recursion. */
bool naive_wildcard_matches(const char *pattern, const char *text);

#endif
