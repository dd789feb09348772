#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "image/own/own_image.h"
#include "image/own/readable_memory.h"
#include "image/own/scan_memory.h"
#include "suites.h"

enum {
    PAGE_COUNT = 6
};

/* For each page, 'r' if some of it is given as readable and '-' if not. */
static const char *survey(const char *pages, size_t start, size_t end)
{
    static char picture[PAGE_COUNT + 1];
    struct address_range rest = { (uintptr_t)pages + start, (uintptr_t)pages + end }, part;
    struct memory_map map = MEMORY_MAP_OF(0, scan_memory_resize);

    memset(picture, '-', PAGE_COUNT);
    ck_assert_int_eq(memory_map_read(&map, NULL), 0);
    ck_assert_int_eq(readable_memory_open(&map, NULL), 0);
    for (; rest.start < rest.end && readable_memory_first(&map, rest, &part); rest.start = part.end) {
        ck_assert(rest.start <= part.start && part.start < part.end && part.end <= rest.end);
        for (uintptr_t page = align_down(part.start, PAGE_BYTES); page < part.end; page += PAGE_BYTES)
            picture[(page - (uintptr_t)pages) / PAGE_BYTES] = 'r';
    }
    readable_memory_close(&map);
    return picture;
}

static const char *survey_all(const char *pages)
{
    return survey(pages, 0, PAGE_COUNT * PAGE_BYTES);
}

static char *map_file_of_two_pages(void)
{
    const int file = memfd_create("short", 0);

    ck_assert_int_eq(ftruncate(file, 2 * PAGE_BYTES), 0);
    return mmap(NULL, PAGE_COUNT * PAGE_BYTES, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
}

START_TEST(untouched_pages_are_skipped)
{
    char *pages = map_test_pages(PAGE_COUNT);

    ck_assert_str_eq(survey_all(pages), "------");
    pages[PAGE_BYTES] = pages[2 * PAGE_BYTES] = pages[5 * PAGE_BYTES] = 1;
    ck_assert_str_eq(survey(pages, 8, PAGE_COUNT * PAGE_BYTES - 8), "-rr--r");
}
END_TEST

START_TEST(protected_page_is_skipped_in_large_and_small_ranges)
{
    char *pages = memset(map_test_pages(PAGE_COUNT), 1, PAGE_COUNT * PAGE_BYTES);

    ck_assert_int_eq(mprotect(pages + PAGE_BYTES, PAGE_BYTES, PROT_NONE), 0);
    ck_assert_str_eq(survey_all(pages), "r-rrrr");
    ck_assert_str_eq(survey(pages, PAGE_BYTES - 8, PAGE_BYTES + 8), "r-----");
    ck_assert_str_eq(survey(pages, 2 * PAGE_BYTES - 8, 2 * PAGE_BYTES + 8), "--r---");
}
END_TEST

START_TEST(pages_past_the_end_of_a_file_are_skipped)
{
    char *pages = memset(map_file_of_two_pages(), 1, 2 * PAGE_BYTES);

    ck_assert_str_eq(survey_all(pages), "rr----");
    ck_assert_str_eq(survey(pages, 2 * PAGE_BYTES - 8, 2 * PAGE_BYTES + 8), "-r----");
    ck_assert_str_eq(survey(pages, 2 * PAGE_BYTES, 2 * PAGE_BYTES + 8), "------");
}
END_TEST

START_TEST(shared_page_that_only_another_process_wrote_is_read)
{
    char *pages = map_file_of_two_pages();
    const pid_t child = fork();

    if (child == 0) {
        memset(pages, 1, 2 * PAGE_BYTES);
        _exit(0);
    }
    ck_assert_int_eq(waitpid(child, NULL, 0), child);
    ck_assert_str_eq(survey_all(pages), "rr----");
}
END_TEST

START_TEST(every_page_that_does_not_fault_is_read_when_the_kernel_cannot_be_asked)
{
    refuse_system_call(SYS_mincore);
    refuse_system_call(SYS_pread64);
    ck_assert_str_eq(survey_all(map_test_pages(PAGE_COUNT)), "rrrrrr");
    ck_assert_str_eq(survey_all(map_file_of_two_pages()), "rr----");
}
END_TEST

START_TEST(mapping_at_address_zero_is_not_taken_for_none)
{
    const struct mapping first_page = { { 0, PAGE_BYTES }, "", .flags = MAPPING_READABLE | MAPPING_WRITABLE };
    struct address_range part;
    struct own_image own;

    own_image_begin(&own, false);
    ck_assert_int_eq(list_append(&own.image.map.mappings, &first_page, 1), 0);
    ck_assert_ptr_eq(own.image.memory.first_readable(&own, (struct address_range){ 0, 64 }, &part), (void *)WORD_BYTES);
    ck_assert(part.start == WORD_BYTES && part.end == 64);
}
END_TEST

void add_readable_memory_tests(TCase *tests)
{
    tcase_add_test(tests, untouched_pages_are_skipped);
    tcase_add_test(tests, protected_page_is_skipped_in_large_and_small_ranges);
    tcase_add_test(tests, pages_past_the_end_of_a_file_are_skipped);
    tcase_add_test(tests, shared_page_that_only_another_process_wrote_is_read);
    tcase_add_test(tests, every_page_that_does_not_fault_is_read_when_the_kernel_cannot_be_asked);
    tcase_add_test(tests, mapping_at_address_zero_is_not_taken_for_none);
}
