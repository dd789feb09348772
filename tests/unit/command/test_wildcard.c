#include "common/wildcard.h"
#include "suites.h"

#include <string.h>

START_TEST(agrees_with_naive_recursion)
{
    size_t match_count = 0;

    for (int round = 0; round < 50000; round++) {
        const char *pattern = random_word("ab*?", 6);
        const char *text = random_word("ab*", 7);
        bool expected = naive_wildcard_matches(pattern, text);

        if (wildcard_matches(pattern, strlen(pattern), text) != expected)
            ck_abort_msg("'%s' on '%s' should give %d", pattern, text, expected);
        match_count += expected;
    }
    ck_assert_uint_gt(match_count, 5000);
}
END_TEST

START_TEST(many_stars_do_not_backtrack_without_end)
{
    char pattern[401] = "";
    char text[2001] = "";

    for (size_t index = 0; index < sizeof pattern - 1; index++)
        pattern[index] = index % 2 == 0 ? '*' : 'a';
    memset(text, 'a', sizeof text - 1);
    ck_assert(wildcard_matches(pattern, strlen(pattern), text));
    pattern[sizeof pattern - 2] = 'b';
    ck_assert(!wildcard_matches(pattern, strlen(pattern), text));
}
END_TEST

START_TEST(list_matches_whole_path_or_name)
{
    ck_assert(wildcard_list_matches_path("ls,test_*", "/build/test_list"));
    ck_assert(wildcard_list_matches_path("/usr/*,x", "/usr/bin/ls"));
    ck_assert(!wildcard_list_matches_path("bin,l", "/usr/bin/ls"));
}
END_TEST

void add_wildcard_tests(TCase *tests)
{
    tcase_add_test(tests, agrees_with_naive_recursion);
    tcase_add_test(tests, many_stars_do_not_backtrack_without_end);
    tcase_add_test(tests, list_matches_whole_path_or_name);
}
