#include "suites.h"

static const char *headline_of(const char *description)
{
    const struct frame *frame = stack_headline_frame(make_stack(description));

    return frame->function != NULL ? frame->function : "?";
}

static const char *const wrappers[] = { "xmalloc",
                                        "g_malloc0_n",
                                        "g_strdup_printf",
                                        "ztrymalloc_usable",
                                        "_emalloc",
                                        "PyMem_RawRealloc",
                                        "sqlite3Malloc",
                                        "CRYPTO_zalloc",
                                        "xstrndup.part.0",
                                        "_talloc_named_const",
                                        "Arena::Allocate(unsigned long)",
                                        "Pool::operator new(unsigned long)",
                                        "malloc_or_die" };
static const char *const others[] = { "make_user",     "allocate_session",
                                      "test_malloc",   "malloc_table_of_users",
                                      "leak_strdup",   "Allocator::add_user(int)",
                                      "dealloc_later", "main" };

START_TEST(wrapper_is_known_by_its_name)
{
    ck_assert_msg(wrapper_has_name(wrappers[_i]), "%s", wrappers[_i]);
}
END_TEST

START_TEST(other_function_is_not)
{
    ck_assert_msg(!wrapper_has_name(others[_i]), "%s", others[_i]);
}
END_TEST

START_TEST(signature_overrules_the_name)
{
    const struct function_signature raw = { true, .returns_void_pointer = true, .takes_size = true },
                                    typed = { .is_known = true };

    ck_assert_int_eq(wrapper_judge("grab", raw), WRAPPER_YES);
    ck_assert_int_eq(wrapper_judge("grab", (struct function_signature){ true, .takes_size = true }), WRAPPER_BY_NAME);
    ck_assert_int_eq(wrapper_judge("session_alloc", typed), WRAPPER_NO);
    ck_assert_int_eq(wrapper_judge("session_alloc", (struct function_signature){ 0 }), WRAPPER_BY_NAME);
    ck_assert_int_eq(wrapper_judge("xstrdup", (struct function_signature){ true, .returns_char_pointer = true }),
                     WRAPPER_BY_NAME);
}
END_TEST

START_TEST(wrappers_and_libraries_are_passed_over)
{
    ck_assert_str_eq(headline_of("malloc|xmalloc:3|xstrdup:9|make_user:20|main:30"), "make_user");
    ck_assert_str_eq(headline_of("malloc|strdup,/lib/libc.so.6|read_name|main"), "read_name");
    ck_assert_str_eq(headline_of("_Znwm|_ZNSt6vectorIiE9push_backEi|_ZN9__gnu_cxx4growEv|_Z7connectv|main"),
                     "_Z7connectv");
    ck_assert_str_eq(headline_of("_Znwm|_ZNKSt4hashI3KeyEclES0_:7|main:9"), "_ZNKSt4hashI3KeyEclES0_");
    ck_assert_str_eq(headline_of("malloc|__rdl_alloc|hashbrown::raw::grow|app::load"), "app::load");
}
END_TEST

START_TEST(own_code_and_better_known_frames_come_first)
{
    ck_assert_str_eq(headline_of("malloc|g_list_append,/usr/lib/libglib.so|add_user,/home/app"), "add_user");
    ck_assert_str_eq(headline_of("malloc|plugin_init,/opt/plugin.so|load:5"), "load");
    ck_assert_str_eq(headline_of("malloc|?,/usr/bin/app|app_load,/usr/bin/app|main,/usr/bin/app"), "app_load");
    ck_assert_str_eq(headline_of("malloc|?,/usr/bin/app|main,/usr/bin/app"), "?");
}
END_TEST

START_TEST(stack_with_nothing_better_still_has_one)
{
    ck_assert_str_eq(headline_of("malloc|xmalloc:3"), "xmalloc");
    ck_assert_str_eq(headline_of("malloc|fopen,/lib/libc.so.6|_start"), "fopen");
    ck_assert_str_eq(headline_of("malloc"), "malloc");
}
END_TEST

void add_headline_tests(TCase *tests)
{
    tcase_add_loop_test(tests, wrapper_is_known_by_its_name, 0, LENGTH_OF(wrappers));
    tcase_add_loop_test(tests, other_function_is_not, 0, LENGTH_OF(others));
    tcase_add_test(tests, signature_overrules_the_name);
    tcase_add_test(tests, wrappers_and_libraries_are_passed_over);
    tcase_add_test(tests, own_code_and_better_known_frames_come_first);
    tcase_add_test(tests, stack_with_nothing_better_still_has_one);
}
