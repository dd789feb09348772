#include <dlfcn.h>
#include <unistd.h>

#include "image/memory_map.h"
#include "image/own/scan_memory.h"
#include "suites.h"
#include "track/program/dynamic_symbols.h"
#include "track/program/symbol_redirect.h"

enum {
    MADE_UP_ID = -77
};

static pid_t made_up_parent(void)
{
    return MADE_UP_ID;
}

static const struct symbol_redirect redirect = { "getppid", made_up_parent };

static struct loaded_object object_at(const void *address)
{
    struct loaded_object object;

    ck_assert(loaded_object_find((uintptr_t)address, &object));
    return object;
}

static size_t writable_bytes_of(const struct loaded_object *object)
{
    struct memory_map map = MEMORY_MAP_OF(0, scan_memory_resize);
    size_t bytes = 0;

    ck_assert_int_eq(memory_map_read(&map, false), 0);
    for (uintptr_t page = object->span.start; page < object->span.end; page += PAGE_BYTES)
        bytes += memory_map_at_or_after(&map, page)->flags & MAPPING_WRITABLE ? PAGE_BYTES : 0;
    return bytes;
}

START_TEST(only_exported_functions_are_definitions)
{
    const void *function = dlsym(RTLD_DEFAULT, "getppid");
    const struct loaded_object libc = object_at(function), program = object_at(&redirect);

    ck_assert_ptr_eq(dynamic_find_function(libc.map, "getppid"), function);
    ck_assert_ptr_null(dynamic_find_function(libc.map, "getppi"));
    ck_assert_ptr_null(dynamic_find_function(libc.map, "environ"));
    ck_assert_ptr_null(dynamic_find_function(program.map, "getppid"));
}
END_TEST

START_TEST(later_lookups_find_a_redirected_definition)
{
    const void *neighbour = dlsym(RTLD_DEFAULT, "getpgrp");
    const struct loaded_object libc = object_at(neighbour);
    const size_t writable_bytes = writable_bytes_of(&libc);

    symbol_redirect_definitions(&libc, &redirect, 1);
    ck_assert_ptr_eq(dlsym(RTLD_DEFAULT, "getppid"), made_up_parent);
    ck_assert_ptr_eq(dlsym(RTLD_DEFAULT, "getpgrp"), neighbour);
    ck_assert_uint_eq(writable_bytes_of(&libc), writable_bytes);
}
END_TEST

START_TEST(bound_import_is_redirected)
{
    const struct loaded_object program = object_at(&redirect);
    const size_t writable_bytes = writable_bytes_of(&program);

    ck_assert_int_ne(getppid(), MADE_UP_ID);
    symbol_redirect_imports(&program, &redirect, 1);
    ck_assert_int_eq(getppid(), MADE_UP_ID);
    ck_assert_uint_eq(writable_bytes_of(&program), writable_bytes);
}
END_TEST

START_TEST(object_that_cannot_be_made_writable_is_left_alone)
{
    const struct loaded_object program = object_at(&redirect);

    refuse_system_call(SYS_mprotect);
    symbol_redirect_imports(&program, &redirect, 1);
    ck_assert_int_ne(getppid(), MADE_UP_ID);
}
END_TEST

START_TEST(imports_are_known_by_prefix)
{
    const struct loaded_object program = object_at(&redirect);

    ck_assert(symbol_is_imported(&program, "getpp"));
    ck_assert(!symbol_is_imported(&program, "etppid") && !symbol_is_imported(&program, "made_up"));
}
END_TEST

void add_symbol_redirect_tests(TCase *tests)
{
    tcase_add_test(tests, only_exported_functions_are_definitions);
    tcase_add_test(tests, later_lookups_find_a_redirected_definition);
    tcase_add_test(tests, bound_import_is_redirected);
    tcase_add_test(tests, object_that_cannot_be_made_writable_is_left_alone);
    tcase_add_test(tests, imports_are_known_by_prefix);
}
