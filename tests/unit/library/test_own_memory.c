#include <sys/wait.h>
#include <unistd.h>

#include "suites.h"

/* The size of the listed mapping that starts there, or 0. */
static size_t listed_bytes(const void *pages)
{
    struct address_range mapping;

    for (size_t position = 0; platform_next_own_mapping(&position, &mapping);)
        if (mapping.start == (uintptr_t)pages)
            return mapping.end - mapping.start;
    return 0;
}

START_TEST(mapping_is_listed_in_whole_pages_until_it_is_unmapped)
{
    char *first = platform_map_pages(PAGE_BYTES + 1), *second = platform_map_pages(1);

    ck_assert_uint_eq(listed_bytes(first), 2 * PAGE_BYTES);
    ck_assert(platform_can_read((uintptr_t)first));
    platform_unmap_pages(first, PAGE_BYTES + 1);
    ck_assert_uint_eq(listed_bytes(first), 0);
    ck_assert(!platform_can_read((uintptr_t)first));
    ck_assert_uint_eq(listed_bytes(platform_map_pages(3 * PAGE_BYTES)), 3 * PAGE_BYTES);
    ck_assert_uint_eq(listed_bytes(second), PAGE_BYTES);
}
END_TEST

START_TEST(huge_pages_are_aligned_and_whole)
{
    char *pages = platform_map_huge_pages(HUGE_PAGE_BYTES);

    ck_assert_uint_eq((uintptr_t)pages % HUGE_PAGE_BYTES, 0);
    ck_assert_uint_eq(listed_bytes(pages), HUGE_PAGE_BYTES);
    ck_assert(pages[0] == 0 && pages[HUGE_PAGE_BYTES - 1] == 0);
}
END_TEST

START_TEST(discarded_pages_read_as_zeros)
{
    char *pages = platform_map_pages(2 * PAGE_BYTES);

    pages[0] = pages[PAGE_BYTES] = 1;
    platform_discard_pages(pages, PAGE_BYTES);
    ck_assert(pages[0] == 0 && pages[PAGE_BYTES] == 1);
}
END_TEST

START_TEST(only_shared_pages_show_what_a_child_wrote)
{
    volatile char *shared = platform_map_shared_pages(1), *unshared = platform_map_pages(1);
    const pid_t child = fork();

    if (child == 0) {
        *shared = *unshared = 1;
        _exit(0);
    }
    ck_assert_int_eq(waitpid(child, NULL, 0), child);
    ck_assert(*shared == 1 && *unshared == 0);
}
END_TEST

START_TEST(failure_lists_nothing_and_keeps_errno)
{
    struct address_range mapping;

    ck_assert_ptr_null(platform_map_pages(SIZE_MAX / 2));
    refuse_system_call(SYS_mmap);
    errno = EDOM;

    const bool has_mapped = platform_map_pages(1) || platform_map_shared_pages(1) || platform_map_huge_pages(1);
    const int error = errno;
    ck_assert(!has_mapped && error == EDOM);
    ck_assert(!platform_next_own_mapping(&(size_t){ 0 }, &mapping));
}
END_TEST

START_TEST(entry_of_another_process_is_read_by_its_address_bits_and_page_size)
{
    const uint64_t page = UINT64_C(0x7f1234567);
    struct address_range mapping = platform_own_mapping_of(page << 29 | 1 << 28 | 3, 47, 4096);

    ck_assert(mapping.start == page * 4096 && mapping.end == (page + (1 << 28) + 3) * 4096);
    mapping = platform_own_mapping_of(2 * page << 28 | 3, 48, 4096);
    ck_assert(mapping.start == 2 * page * 4096 && mapping.end == (2 * page + 3) * 4096);
    mapping = platform_own_mapping_of(page / 8 << 28 | 3, 48, 65536);
    ck_assert(mapping.start == page / 8 * 65536 && mapping.end == (page / 8 + 3) * 65536);
}
END_TEST

void add_own_memory_tests(TCase *tests)
{
    tcase_add_test(tests, mapping_is_listed_in_whole_pages_until_it_is_unmapped);
    tcase_add_test(tests, huge_pages_are_aligned_and_whole);
    tcase_add_test(tests, discarded_pages_read_as_zeros);
    tcase_add_test(tests, only_shared_pages_show_what_a_child_wrote);
    tcase_add_test(tests, failure_lists_nothing_and_keeps_errno);
    tcase_add_test(tests, entry_of_another_process_is_read_by_its_address_bits_and_page_size);
}
