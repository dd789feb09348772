/* suites: the Check suites for the library's modules, which share one program, and their helpers. Most modules keep
 * their state in static variables, so each test runs in a process of its own. */
#ifndef LEAKSCAN_TESTS_UNIT_LIBRARY_SUITES_H
#define LEAKSCAN_TESTS_UNIT_LIBRARY_SUITES_H

#include <check.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "platform/platform.h"

#define PAGE_BYTES platform_page_bytes()

/* Each adds one module's tests. */
void add_aarch64_model_tests(TCase *tests);
void add_analysis_tests(TCase *tests);
void add_block_tree_tests(TCase *tests);
void add_chain_fold_tests(TCase *tests);
void add_chains_tests(TCase *tests);
void add_heuristics_tests(TCase *tests);
void add_leaders_tests(TCase *tests);
void add_list_tests(TCase *tests);
void add_loaded_object_tests(TCase *tests);
void add_marker_tests(TCase *tests);
void add_memory_map_tests(TCase *tests);
void add_message_tests(TCase *tests);
void add_own_memory_tests(TCase *tests);
void add_pages_tests(TCase *tests);
void add_path_search_tests(TCase *tests);
void add_pointer_reader_tests(TCase *tests);
void add_range_set_tests(TCase *tests);
void add_readable_memory_tests(TCase *tests);
void add_sampler_tests(TCase *tests);
void add_scanner_model_tests(TCase *tests);
void add_scrub_tests(TCase *tests);
void add_seccomp_filter_tests(TCase *tests);
void add_settled_map_tests(TCase *tests);
void add_site_store_tests(TCase *tests);
void add_stable_array_tests(TCase *tests);
void add_symbol_redirect_tests(TCase *tests);
void add_traces_tests(TCase *tests);
void add_word_search_tests(TCase *tests);

/* The same numbers in every run of a test, and other ones for each seed. */
void random_seed(unsigned seed);
size_t random_below(size_t limit);

/* From now on the library's own calls of this number fail. Those of libc and Check go on as before. */
void refuse_system_call(long number);
/* Private pages that the library does not know as its own. */
char *map_test_pages(size_t page_count);

/* What the stand-ins for the rest of the library saw, and what they answer. */
extern const char *tracker_stop_reason;

#endif
