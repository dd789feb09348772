#include <unistd.h>

#include "suites.h"

enum {
    PAGE_COUNT = 600 /* More than are asked about at once. */
};

struct survey {
    const char *pages;
    size_t count;
    char picture[PAGE_COUNT + 1]; /* For each page, 'r' if it is resident and '-' if not. */
};

static void draw(void *context, struct address_range run, bool is_resident)
{
    struct survey *survey = context;

    ck_assert_uint_eq(run.start, (uintptr_t)survey->pages + survey->count * PAGE_BYTES);
    for (uintptr_t page = run.start; page < run.end; page += PAGE_BYTES)
        survey->picture[survey->count++] = is_resident ? 'r' : '-';
}

START_TEST(page_size_is_the_kernels)
{
    ck_assert_uint_eq(platform_page_bytes(), (uintptr_t)sysconf(_SC_PAGESIZE));
    ck_assert(page_down(PAGE_BYTES + 1) == PAGE_BYTES && page_up(PAGE_BYTES + 1) == 2 * PAGE_BYTES);
}
END_TEST

START_TEST(each_page_is_visited_once_unless_the_kernel_cannot_be_asked)
{
    char *pages = map_test_pages(PAGE_COUNT), expected[PAGE_COUNT + 1] = "";
    const struct address_range range = { (uintptr_t)pages, (uintptr_t)pages + PAGE_COUNT * PAGE_BYTES };
    struct survey survey = { .pages = pages };

    for (size_t page = 0; page < PAGE_COUNT; page++) {
        expected[page] = page % 7 < 5 ? 'r' : '-';
        if (expected[page] == 'r')
            pages[page * PAGE_BYTES] = 1;
    }
    ck_assert_uint_eq(platform_visit_residency(range, draw, &survey), range.end);
    ck_assert_str_eq(survey.picture, expected);

    refuse_system_call(SYS_mincore);
    ck_assert_uint_eq(platform_visit_residency(range, draw, &survey), range.start);
    ck_assert_uint_eq(survey.count, PAGE_COUNT);
}
END_TEST

void add_pages_tests(TCase *tests)
{
    tcase_add_test(tests, page_size_is_the_kernels);
    tcase_add_test(tests, each_page_is_visited_once_unless_the_kernel_cannot_be_asked);
}
