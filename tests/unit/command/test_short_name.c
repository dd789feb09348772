#include "report/model/short_name.h"
#include "suites.h"

#include <string.h>

static const char *const pairs[][2] = {
    { "list_push", "list_push" },
    { "(below main)", "(below main)" },
    { "operator new(unsigned long)", "operator new" },
    { "operator new[](unsigned long, std::nothrow_t const&)", "operator new[]" },
    { "void std::vector<int, std::allocator<int> >::push<long>(long const&) const &", "std::vector<>::push<>" },
    { "std::pair<int, int> const* ns::find<int>(int)", "ns::find<>" },
    { "std::__cxx11::basic_string<char>::append[abi:cxx11](char const*)", "std::basic_string<>::append" },
    { "(anonymous namespace)::Cache::add(int) [clone .isra.0] [clone .cold]", "Cache::add" },
    { "main::{lambda(std::vector<int>&)#2}::operator()(std::vector<int>&) const", "main::{lambda#2}::operator()" },
    { "run(int)::{lambda()#1}::operator()() const", "run::{lambda#1}::operator()" },
    { "bool operator< <int>(Box<int>, Box<int>)", "operator< <>" },
    { "std::ostream& operator<<(std::ostream&, Box const&)", "operator<<" },
    { "Box<int>::operator->() const", "Box<>::operator->" },
    { "Box::operator unsigned long() const", "Box::operator unsigned long" },
    { "void apply<&(Box::operator>(int)), ((1)>(2))>(int)", "apply<>" },
    { "decltype (f({parm#1})) call<int>(int)", "call<>" },
    { "cooperator(int)", "cooperator" },
    { "Table<std::map<int, int> >", "Table<>" },
    { "alloc::raw_vec::RawVec<T,A>::grow_one", "alloc::raw_vec::RawVec<>::grow_one" },
    { "<alloc::vec::Vec<T,A> as core::clone::Clone>::clone", "alloc::vec::Vec<>::clone" },
    { "<app::Server>::start::{closure#0}", "app::Server::start::{closure#0}" },
    { "core::ptr::drop_in_place<fn(u8) -> u8>", "core::ptr::drop_in_place<>" },
    { "main.(*Server).run", "main.(*Server).run" },
};

START_TEST(name_loses_what_makes_it_long)
{
    ck_assert_str_eq(short_name_of(&test_arena, pairs[_i][0]), pairs[_i][1]);
}
END_TEST

START_TEST(any_text_gives_a_name_that_is_no_longer)
{
    static const char *const pieces[] = { "<",     ">",    "(",        ")",        "[",
                                          "]",     "{",    "}",        " ",        "::",
                                          "a",     "-",    "operator", "{lambda(", " [clone ",
                                          "[abi:", " as ", "__1::",    " const",   "(anonymous namespace)::" };

    for (int round = 0; round < 20000; round++) {
        const char *name = "";

        for (size_t count = 1 + random_below(8); count > 0; count--)
            name = arena_format(&test_arena, "%s%s", name, pieces[random_below(LENGTH_OF(pieces))]);

        const size_t length = strlen(short_name_of(&test_arena, name));

        if (length == 0 || length > strlen(name))
            ck_abort_msg("%s", name);
    }
}
END_TEST

void add_short_name_tests(TCase *tests)
{
    tcase_add_loop_test(tests, name_loses_what_makes_it_long, 0, LENGTH_OF(pairs));
    tcase_add_test(tests, any_text_gives_a_name_that_is_no_longer);
}
