#include "common/options/option_lookup.h"
#include "common/options/option_text.h"
#include "common/options/option_value.h"
#include "common/options/options_lsan.h"
#include "suites.h"

#include <errno.h>
#include <signal.h>
#include <string.h>

static struct options options;
static char message[OPTIONS_MESSAGE_SIZE];

static int parse(const char *text)
{
    options_set_defaults(&options);
    return options_parse_text(&options, text, message);
}

START_TEST(every_default_is_a_valid_value)
{
    ck_assert_int_eq(parse(""), 0);
    ck_assert(!options.exit && options.scrub && options.trace_children && options.log_file == NULL);
    ck_assert_int_eq(options.num_callers, 30);
    ck_assert_int_eq(options.signal, SIGUSR2);
    ck_assert_uint_eq(options.pointer_mask, UINT64_MAX);
    for (size_t index = 0; index < option_definition_count; index++) {
        const struct option_definition *definition = &option_definitions[index];

        ck_assert_ptr_eq(option_table_find(definition->name, strlen(definition->name)), definition);
        if (definition->default_value != NULL)
            ck_assert_int_eq(option_value_store(&options, definition, definition->default_value), 0);
    }
}
END_TEST

START_TEST(items_may_be_spelled_in_several_ways)
{
    ck_assert_int_eq(parse(" --Num_Callers=5,,exit\t-q scrub=no log-file=\"a, b\" num-callers=7"), 0);
    ck_assert(options.exit && options.quiet && !options.scrub);
    ck_assert_int_eq(options.num_callers, 7);
    ck_assert_str_eq(options.log_file, "a, b");
}
END_TEST

START_TEST(commas_continue_a_set_but_not_past_it)
{
    ck_assert_int_eq(parse("show-leak-kinds=definite,indirect,exit,errors-for-leak-kinds=possible+reachable"), 0);
    ck_assert_uint_eq(options.show_leak_kinds, 1 << LEAK_DEFINITE | 1 << LEAK_INDIRECT);
    ck_assert_uint_eq(options.errors_for_leak_kinds, 1 << LEAK_POSSIBLE | 1 << LEAK_REACHABLE);
    ck_assert(options.exit);
    ck_assert_int_eq(parse("trace-children-skip=*/sh,*/ls,exit"), 0);
    ck_assert_str_eq(options.trace_children_skip, "*/sh,*/ls");
}
END_TEST

START_TEST(later_of_log_fd_and_log_file_wins)
{
    ck_assert_int_eq(parse("log-file=a,log-fd=5"), 0);
    ck_assert_ptr_null(options.log_file);
    ck_assert_int_eq(parse("log-fd=5,log-file=a"), 0);
    ck_assert_str_eq(options.log_file, "a");
}
END_TEST

START_TEST(signals_and_intervals_take_names_and_units)
{
    ck_assert_int_eq(parse("signal=sigusr1,interval=5m"), 0);
    ck_assert_int_eq(options.signal, SIGUSR1);
    ck_assert_uint_eq(options.interval_ms, 300000);
    ck_assert_int_eq(parse("signal=RTMAX-1"), 0);
    ck_assert_int_eq(options.signal, SIGRTMAX - 1);
    ck_assert_int_eq(parse("signal=none"), 0);
    ck_assert_int_eq(options.signal, 0);
}
END_TEST

START_TEST(sample_takes_a_size_or_a_flag)
{
    static const struct {
        const char *item;
        uint64_t size_bytes;
    } cases[] = { { "sample", 512 << 10 },
                  { "sample=yes", 512 << 10 },
                  { "sample=1", 1 },
                  { "sample=4096", 4096 },
                  { "sample=64k", 64 << 10 },
                  { "sample=2MiB", 2 << 20 },
                  { "sample=1024G", UINT64_C(1) << 40 },
                  { "sample=no", 0 },
                  { "sample,sample=0", 0 } };

    for (size_t index = 0; index < LENGTH_OF(cases); index++) {
        ck_assert_int_eq(parse(cases[index].item), 0);
        ck_assert_uint_eq(options.sample_bytes, cases[index].size_bytes);
    }
}
END_TEST

START_TEST(bad_values_are_refused_by_name)
{
    static const char *const items[] = {
        "num-callers=0",
        "num-callers=501",
        "num-callers=18446744073709551617",
        "num-callers",
        "num-callers=-1",
        "error-exitcode=256",
        "exit=maybe",
        "signal=KILL",
        "signal=SEGV",
        "signal=9",
        "signal=32",
        "signal=33",
        "signal=65",
        "signal=RTMIN-1",
        "signal=USR1+1",
        "interval=30",
        "interval=0s",
        "sample=1.5M",
        "sample=-1",
        "sample=K",
        "sample=1025G",
        "sample=18446744073709551617",
        "pointer-mask=0",
        "log-file=%z",
        "log-file=%q{A",
        "log-file=a%",
        "log-file=",
        "log-file='a",
        "log-file='a'b",
        "show-leak-kinds=definite+",
        "tool=helgrind",
        "format=yaml",
    };

    for (size_t index = 0; index < LENGTH_OF(items); index++) {
        ck_assert_msg(parse(items[index]) == -EINVAL, "%s was accepted", items[index]);
        ck_assert_ptr_nonnull(strstr(message, arena_string(&test_arena, items[index], strcspn(items[index], "="))));
    }
}
END_TEST

START_TEST(unknown_name_gets_the_nearest)
{
    ck_assert_int_eq(parse("supressions=a"), -EINVAL);
    ck_assert_ptr_nonnull(strstr(message, "did you mean 'suppressions'"));
    ck_assert_int_eq(parse("zzzzzz\033"), -EINVAL);
    ck_assert_str_eq(message, "unknown option 'zzzzzz?'; 'leakscan --help' lists them all");
}
END_TEST

START_TEST(any_value_survives_quoting)
{
    for (int round = 0; round < 2000; round++) {
        const char *value = arena_format(&test_arena, "%s%c", random_word("a, '\"\\=\n-\xff", 8), 1 + round % 255);
        char text[128] = "exit";

        ck_assert_int_eq(options_append_item(text, sizeof text, "baseline", value), 0);
        ck_assert_int_eq(options_append_item(text, sizeof text, "quiet", NULL), 0);
        ck_assert_int_eq(parse(text), 0);
        ck_assert_str_eq(options.baseline, value);
        ck_assert(options.exit && options.quiet);
    }
}
END_TEST

START_TEST(what_does_not_fit_is_refused_whole)
{
    char text[16] = "exit";
    char *long_item = memset(arena_allocate(&test_arena, OPTIONS_STORAGE_SIZE + 20, 1), 'a', OPTIONS_STORAGE_SIZE + 19);

    ck_assert_int_eq(options_append_item(text, sizeof text, "baseline", "a b c"), -ENOSPC);
    ck_assert_str_eq(text, "exit");
    ck_assert_int_eq(parse(arena_format(&test_arena, "baseline=%s", long_item)), -EINVAL);
    ck_assert_ptr_nonnull(strstr(message, "does not fit"));
}
END_TEST

START_TEST(suppression_files_add_up)
{
    ck_assert_int_eq(parse("suppressions=a,suppressions=b,suppressions=a"), 0);
    ck_assert_uint_eq(options.suppressions.count, 2);
    ck_assert_str_eq(options.suppressions.items[1], "b");
}
END_TEST

START_TEST(origin_is_dropped_and_the_rest_kept)
{
    char text[128] = "";

    ck_assert_int_eq(options_append_without_origin(text, sizeof text, "exit origin-directory='/a, b',origin_pid=4 -q"),
                     0);
    ck_assert_str_eq(text, "exit,-q");
}
END_TEST

START_TEST(lsan_options_are_translated)
{
    char text[256] = "";

    ck_assert_int_eq(options_translate_lsan(text, sizeof text,
                                            "log_path='/a b/50%':fast_unwind_on_malloc=0 suppressions=s,exitcode=7:"
                                            "malloc_context_size=0:detect_leaks=0:junk"),
                     0);
    ck_assert_int_eq(parse(text), 0);
    ck_assert_str_eq(options.log_file, "/a b/50%%.%p");
    ck_assert_str_eq(options.suppressions.items[0], "s");
    ck_assert_int_eq(options.error_exitcode, 7);
    ck_assert_int_eq(options.num_callers, 1);
    ck_assert(!options.detect_leaks);
}
END_TEST

START_TEST(skip_list_spares_the_first_process)
{
    ck_assert_int_eq(parse("trace-children-skip=sh"), 0);
    ck_assert(options_select_program(&options, "/bin/sh", true));
    ck_assert(!options_select_program(&options, "/bin/sh", false));
    ck_assert_int_eq(parse("only=test_*"), 0);
    ck_assert(!options_select_program(&options, "/bin/sh", true));
    ck_assert(options_select_program(&options, "/build/test_a", false));
}
END_TEST

void add_options_tests(TCase *tests)
{
    tcase_add_test(tests, every_default_is_a_valid_value);
    tcase_add_test(tests, items_may_be_spelled_in_several_ways);
    tcase_add_test(tests, commas_continue_a_set_but_not_past_it);
    tcase_add_test(tests, later_of_log_fd_and_log_file_wins);
    tcase_add_test(tests, signals_and_intervals_take_names_and_units);
    tcase_add_test(tests, sample_takes_a_size_or_a_flag);
    tcase_add_test(tests, bad_values_are_refused_by_name);
    tcase_add_test(tests, unknown_name_gets_the_nearest);
    tcase_add_test(tests, any_value_survives_quoting);
    tcase_add_test(tests, what_does_not_fit_is_refused_whole);
    tcase_add_test(tests, suppression_files_add_up);
    tcase_add_test(tests, origin_is_dropped_and_the_rest_kept);
    tcase_add_test(tests, lsan_options_are_translated);
    tcase_add_test(tests, skip_list_spares_the_first_process);
}
