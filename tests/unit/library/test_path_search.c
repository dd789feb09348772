#include "common/bounded_text.h"
#include "common/path_search.h"
#include "suites.h"

/* Each is followed by a space. */
static const char *candidates(const char *directories)
{
    static char all[PATH_MAX];
    struct bounded_text text = bounded_text_start(all, sizeof all);
    char path[PATH_MAX];

    while (path_search_next(&directories, "x", path)) {
        bounded_text_add(&text, path);
        bounded_text_add(&text, " ");
    }
    return all;
}

START_TEST(empty_directory_counts_wherever_it_stands)
{
    ck_assert_str_eq(candidates("/a:b"), "/a/x b/x ");
    ck_assert_str_eq(candidates(":/a::"), "x /a/x x x ");
    ck_assert_str_eq(candidates(""), "x ");
    ck_assert_str_eq(candidates(NULL), "");
}
END_TEST

START_TEST(directory_that_is_too_long_is_passed_over)
{
    char directories[PATH_MAX + sizeof ":/a"];

    memset(directories, '/', PATH_MAX);
    memcpy(directories + PATH_MAX, ":/a", sizeof ":/a");
    ck_assert_str_eq(candidates(directories), "/a/x ");
}
END_TEST

void add_path_search_tests(TCase *tests)
{
    tcase_add_test(tests, empty_directory_counts_wherever_it_stands);
    tcase_add_test(tests, directory_that_is_too_long_is_passed_over);
}
