#include "report/fingerprint.h"
#include "suites.h"

static bool same(const char *left, const char *right)
{
    return fingerprint_of(make_stack(left)).value == fingerprint_of(make_stack(right)).value;
}

START_TEST(lines_do_not_count_but_names_and_their_order_do)
{
    ck_assert(same("malloc|make:3|main:9", "malloc|make:30|main:90"));
    ck_assert(!same("malloc|make:3|main:9", "malloc|take:3|main:9"));
    ck_assert(!same("malloc|a|b|main", "malloc|b|a|main"));
}
END_TEST

START_TEST(what_an_optimiser_changes_does_not_count)
{
    ck_assert(same("malloc|make|main", "calloc|make|make.part.0|main"));
    ck_assert(
        same("malloc|push|main", "malloc|void (anonymous namespace)::stack<a::b>::push<int>(int (*)()) const|main"));
    ck_assert(same("malloc|make|main", "malloc|make[abi:cxx11](int) [clone .isra.0]|main"));
    ck_assert(same("malloc|operator()|main", "malloc|main::{lambda(int)#1}::operator()(int) const|main"));
    ck_assert(same("malloc|operator<<|main", "malloc|log::operator<<(a::b const&)|main"));
}
END_TEST

START_TEST(names_inside_libc_and_beyond_main_do_not_count)
{
    ck_assert(same("malloc|?,/lib/libc.so.6|make|main", "malloc|__fopen_internal,/usr/lib/libc.so.6|make|main|_start"));
}
END_TEST

START_TEST(unnamed_frames_count_by_module_without_version)
{
    ck_assert(same("malloc|?,/lib/libz.so.1.2|main", "malloc|?,/opt/libz.so.1.3|main"));
    ck_assert(!same("malloc|?,/lib/libz.so.1|main", "malloc|?,/lib/liby.so.1|main"));
}
END_TEST

void add_fingerprint_tests(TCase *tests)
{
    tcase_add_test(tests, lines_do_not_count_but_names_and_their_order_do);
    tcase_add_test(tests, what_an_optimiser_changes_does_not_count);
    tcase_add_test(tests, names_inside_libc_and_beyond_main_do_not_count);
    tcase_add_test(tests, unnamed_frames_count_by_module_without_version);
}
