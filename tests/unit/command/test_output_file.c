#include "common/output_file.h"
#include "suites.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

static char *const environment[] = { "AB=no", "A=/out", NULL };
static const struct output_file_context context = { 42, 3, "/bin/prog", environment, "/start" };

START_TEST(codes_are_expanded_before_the_directory_is_added)
{
    char path[PATH_MAX];

    ck_assert_int_eq(output_file_expand("%e.%p.%n.100%%", &context, path), 0);
    ck_assert_str_eq(path, "/start/prog.42.3.100%");
    ck_assert_int_eq(output_file_expand("%q{A}/log", &context, path), 0);
    ck_assert_str_eq(path, "/out/log");
}
END_TEST

START_TEST(bad_patterns_are_told_apart)
{
    char path[PATH_MAX];

    ck_assert_int_eq(output_file_expand("%q{B}", &context, path), -ENOENT);
    ck_assert_int_eq(output_file_expand("%x", &context, path), -EINVAL);
    ck_assert_int_eq(output_file_expand(arena_format(&test_arena, "%*s", PATH_MAX - 3, ""), &context, path),
                     -ENAMETOOLONG);
}
END_TEST

START_TEST(escaped_percent_starts_no_code)
{
    ck_assert(output_file_uses("a%%%n", 'n'));
    ck_assert(!output_file_uses("a%%n", 'n'));
}
END_TEST

START_TEST(descriptor_names_are_recognised)
{
    ck_assert_int_eq(output_file_named_descriptor("/dev/stdout"), 1);
    ck_assert_int_eq(output_file_named_descriptor("/dev/fd/63"), 63);
    ck_assert_int_eq(output_file_named_descriptor("/dev/fd/6x"), -1);
    ck_assert_int_eq(output_file_named_descriptor("/tmp/63"), -1);
}
END_TEST

START_TEST(hard_link_is_refused_only_in_a_shared_directory)
{
    char directory[] = "/tmp/leakscan-unit-XXXXXX";

    ck_assert_ptr_nonnull(mkdtemp(directory));
    ck_assert_int_eq(chdir(directory), 0);
    ck_assert_int_eq(close(output_file_open("victim", true)), 0);
    ck_assert_int_eq(link("victim", "report"), 0);
    ck_assert_int_eq(close(output_file_open("report", true)), 0);
    ck_assert_int_eq(chmod(".", S_ISVTX | ACCESSPERMS), 0);
    ck_assert_int_eq(output_file_open("report", true), -EPERM);
    ck_assert_int_eq(unlink("victim") | unlink("report") | rmdir(directory), 0);
}
END_TEST

void add_output_file_tests(TCase *tests)
{
    tcase_add_test(tests, codes_are_expanded_before_the_directory_is_added);
    tcase_add_test(tests, bad_patterns_are_told_apart);
    tcase_add_test(tests, escaped_percent_starts_no_code);
    tcase_add_test(tests, descriptor_names_are_recognised);
    tcase_add_test(tests, hard_link_is_refused_only_in_a_shared_directory);
}
