#include <dlfcn.h>

#include "suites.h"
#include "track/program/loaded_object.h"

static int variable_in_program;

static void assert_finds_objects(void)
{
    const void *in_libc = dlsym(RTLD_DEFAULT, "getppid");
    struct loaded_object object;
    Dl_info expected;

    ck_assert(dladdr(in_libc, &expected) && loaded_object_find((uintptr_t)in_libc, &object));
    ck_assert_str_eq(object.map->l_name, expected.dli_fname);
    ck_assert_uint_eq(object.span.start, (uintptr_t)expected.dli_fbase);
    ck_assert(range_contains(loaded_object_span(&variable_in_program), (uintptr_t)assert_finds_objects));
    ck_assert(!range_contains(loaded_object_span(&variable_in_program), (uintptr_t)in_libc));
    ck_assert(!loaded_object_find((uintptr_t)map_test_pages(1), &object));
}

START_TEST(objects_are_found_with_and_without_the_help_of_the_loader)
{
    assert_finds_objects();
    loaded_object_finder = dlsym(RTLD_DEFAULT, "_dl_find_object");
    assert_finds_objects();
}
END_TEST

START_TEST(segments_tell_code_from_data)
{
    struct loaded_object program;

    ck_assert(loaded_object_find((uintptr_t)&variable_in_program, &program));
    ck_assert_uint_eq(loaded_object_segment_at(&program, (uintptr_t)assert_finds_objects)->p_flags, PF_R | PF_X);
    ck_assert_uint_eq(loaded_object_segment_at(&program, (uintptr_t)&variable_in_program)->p_flags, PF_R | PF_W);
    ck_assert_ptr_null(loaded_object_segment_at(&program, program.span.end));
    ck_assert_uint_eq(loaded_object_range(&program, loaded_object_segment(&program, PT_DYNAMIC)).start,
                      (uintptr_t)_DYNAMIC);
    ck_assert_ptr_null(loaded_object_segment(&program, PT_SHLIB));
}
END_TEST

START_TEST(build_id_is_read_only_if_it_is_whole_and_fits)
{
    static const struct {
        Elf64_Nhdr header;
        char name[4];
        char description[4];
    } notes[] = { { { 4, 4, NT_GNU_ABI_TAG }, "GNU", "tag" }, { { 4, 4, NT_GNU_BUILD_ID }, "GNU", "abc" } };
    Elf64_Phdr segments[] = { { .p_type = PT_LOAD, .p_memsz = sizeof notes },
                              { .p_type = PT_NOTE, .p_memsz = sizeof notes, .p_align = 4 } };
    const struct loaded_object object = { .bias = (uintptr_t)notes, .segments = segments, .segment_count = 2 };
    uint8_t build_id[4];

    ck_assert_uint_eq(loaded_object_build_id(&object, build_id, 4), 4);
    ck_assert_mem_eq(build_id, "abc", 4);
    ck_assert_uint_eq(loaded_object_build_id(&object, build_id, 3), 0);
    segments[1].p_memsz = sizeof notes - 1;
    ck_assert_uint_eq(loaded_object_build_id(&object, build_id, 4), 0);
    segments[1].p_memsz = sizeof notes + 1;
    ck_assert_uint_eq(loaded_object_build_id(&object, build_id, 4), 0);
}
END_TEST

void add_loaded_object_tests(TCase *tests)
{
    tcase_add_test(tests, objects_are_found_with_and_without_the_help_of_the_loader);
    tcase_add_test(tests, segments_tell_code_from_data);
    tcase_add_test(tests, build_id_is_read_only_if_it_is_whole_and_fits);
}
