#include "report/model/fingerprint.h"
#include "report/model/function_name.h"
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
    ck_assert(same("malloc|make(int)|main", "malloc|make[abi:cxx11](int) [clone .isra.0]|main"));
}
END_TEST

START_TEST(functions_that_differ_in_any_part_of_their_names_do_not_share_one)
{
    static const char *const names[] = {
        "make",
        "a::make()",
        "b::make()",
        "a::make(int)",
        "a::make(int) const",
        "void a::make<int>()",
        "void a::make<long>()",
        "a<int>::make()",
        "a<long>::make()",
        "a::operator<(a)",
        "a::operator<<(a)",
        "main::{lambda()#1}::operator()() const",
        "main::{lambda()#2}::operator()() const",
        "app::load::<u8>",
        "app::save::<u8>",
        "app::load::<u16>",
        "<app::A as app::T>::new",
        "<app::B as app::T>::new",
        "app::load::{{closure}}",
        "app::save::{{closure}}",
        "main.load",
        "main.save",
        "main.(*A).get",
        "main.(*B).get",
        "-[A init]",
        "-[B init]",
    };

    for (size_t left = 0; left < LENGTH_OF(names); left++)
        for (size_t right = 0; right < left; right++)
            ck_assert_msg(function_name_of(names[left]).whole != function_name_of(names[right]).whole, "%s and %s",
                          names[left], names[right]);
}
END_TEST

START_TEST(bare_name_is_what_an_inlined_call_may_have)
{
    static const char *const pairs[][2] = {
        { "push", "void (anonymous namespace)::stack<a::b>::push<int>(int (*)()) const" },
        { "make", "make[abi:cxx11](int) [clone .isra.0]" },
        { "operator()", "main::{lambda(int)#1}::operator()(int) const" },
        { "operator<<", "log::operator<<(a::b const&)" },
    };

    for (size_t i = 0; i < LENGTH_OF(pairs); i++)
        ck_assert_msg(function_name_of(pairs[i][0]).bare == function_name_of(pairs[i][1]).bare, "%s", pairs[i][1]);
    ck_assert(function_name_of("push").bare != function_name_of("stack::pop()").bare);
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
    tcase_add_test(tests, functions_that_differ_in_any_part_of_their_names_do_not_share_one);
    tcase_add_test(tests, bare_name_is_what_an_inlined_call_may_have);
    tcase_add_test(tests, names_inside_libc_and_beyond_main_do_not_count);
    tcase_add_test(tests, unnamed_frames_count_by_module_without_version);
}
