#include <sys/mman.h>
#include <unistd.h>

#include "common/task_path.h"
#include "image/memory_map.h"
#include "image/own/scan_memory.h"
#include "suites.h"

static struct memory_map map = { .mappings.allocate = scan_memory_resize };

static unsigned flags_at(const void *address)
{
    const struct mapping *mapping = memory_map_find(&map, (uintptr_t)address);

    ck_assert_ptr_nonnull(mapping);
    return mapping->flags;
}

START_TEST(thousands_of_mappings_keep_their_bounds_and_permissions)
{
    const size_t page_count = 3000;
    char *pages = map_test_pages(page_count);

    for (size_t page = 0; page < page_count; page += 2)
        ck_assert_int_eq(mprotect(pages + page * PAGE_BYTES, PAGE_BYTES, PROT_NONE), 0);
    ck_assert_int_eq(memory_map_read(&map, false), 0);
    for (size_t page = 0; page < page_count; page++) {
        ck_assert_uint_eq(flags_at(pages + page * PAGE_BYTES), page % 2 ? MAPPING_READABLE | MAPPING_WRITABLE : 0);
        ck_assert_uint_eq(flags_at(pages + (page + 1) * PAGE_BYTES - 1), flags_at(pages + page * PAGE_BYTES));
    }
}
END_TEST

START_TEST(hole_has_no_mapping_but_a_next_one)
{
    char *pages = map_test_pages(3);

    ck_assert_int_eq(munmap(pages + PAGE_BYTES, PAGE_BYTES), 0);
    ck_assert_int_eq(memory_map_read(&map, false), 0);
    ck_assert_ptr_null(memory_map_find(&map, (uintptr_t)pages + PAGE_BYTES));
    ck_assert_uint_eq(memory_map_at_or_after(&map, (uintptr_t)pages + PAGE_BYTES)->range.start,
                      (uintptr_t)pages + 2 * PAGE_BYTES);
    ck_assert_ptr_eq(memory_map_at_or_after(&map, UINTPTR_MAX), memory_map_end(&map));
}
END_TEST

START_TEST(files_are_flagged_and_named_with_their_spaces)
{
    const int file = memfd_create("two words", 0);
    const char *shared = mmap(NULL, PAGE_BYTES, PROT_READ, MAP_SHARED, file, 0);

    ck_assert_int_eq(memory_map_read(&map, false), 0);
    ck_assert_uint_eq(flags_at(shared), MAPPING_READABLE | MAPPING_SHARED | MAPPING_OF_FILE);
    ck_assert_ptr_nonnull(strstr(memory_map_find(&map, (uintptr_t)shared)->name, "two words"));
    ck_assert_uint_eq(flags_at(flags_at), MAPPING_READABLE | MAPPING_EXECUTABLE | MAPPING_OF_FILE | MAPPING_STORED);
}
END_TEST

START_TEST(only_details_tell_what_a_fork_leaves_out)
{
    char *pages = map_test_pages(2);

    ck_assert_int_eq(madvise(pages, PAGE_BYTES, MADV_DONTFORK), 0);
    ck_assert_int_eq(memory_map_read(&map, false), 0);
    ck_assert(!(flags_at(pages) & MAPPING_NOT_FORKED));
    ck_assert_int_eq(memory_map_read(&map, true), 0);
    ck_assert((flags_at(pages) & MAPPING_NOT_FORKED) && !(flags_at(pages + PAGE_BYTES) & MAPPING_NOT_FORKED));
}
END_TEST

/* Elsewhere 0 is a process that is not known, or that lies in another PID namespace. */
START_TEST(only_a_map_takes_the_id_0_for_this_process)
{
    char path[TASK_PATH_BYTES];

    ck_assert(map.process_id == 0 && memory_map_read(&map, false) == 0);
    ck_assert_str_eq(task_path(path, 0, 0, "status").data, "/proc/0/status");
}
END_TEST

START_TEST(failures_are_returned)
{
    refuse_system_call(SYS_mmap);
    ck_assert_int_eq(memory_map_read(&map, false), -ENOMEM);
    refuse_system_call(SYS_openat);
    ck_assert_int_eq(memory_map_read(&map, false), -EPERM);
}
END_TEST

void add_memory_map_tests(TCase *tests)
{
    tcase_add_test(tests, thousands_of_mappings_keep_their_bounds_and_permissions);
    tcase_add_test(tests, hole_has_no_mapping_but_a_next_one);
    tcase_add_test(tests, files_are_flagged_and_named_with_their_spaces);
    tcase_add_test(tests, only_details_tell_what_a_fork_leaves_out);
    tcase_add_test(tests, only_a_map_takes_the_id_0_for_this_process);
    tcase_add_test(tests, failures_are_returned);
}
