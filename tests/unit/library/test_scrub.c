#include <sys/mman.h>

#include "suites.h"
#include "track/blocks/scrub.h"
#include "track/program/settings.h"
#include "track/state/tracker.h"

enum {
    DIRT = 0x5a,
    PAGE_COUNT = 600,              /* More than are asked about at once. */
    LARGEST_READ_BYTES = 32 << 20, /* Without mincore, a larger block is left as it is. */
};

static void turn_on(void)
{
    settings.options.scrub = true;
    scrub_fill_with(0);
}

static bool is_filled(const char *start, const char *end, int byte)
{
    return start == end || (*start == (char)byte && memcmp(start, start + 1, (size_t)(end - start - 1)) == 0);
}

static void assert_clears_exactly(char *pages, size_t start, size_t end, int byte)
{
    memset(pages, DIRT, PAGE_COUNT * PAGE_BYTES);
    scrub_range((uintptr_t)pages + start, (uintptr_t)pages + end);
    ck_assert(is_filled(pages, pages + start, DIRT) && is_filled(pages + end, pages + PAGE_COUNT * PAGE_BYTES, DIRT));
    ck_assert(is_filled(pages + start, pages + end, byte));
}

static void assert_clears_ranges_of_every_shape(size_t most_pages)
{
    char *pages = map_test_pages(PAGE_COUNT);

    assert_clears_exactly(pages, 3, 3, 0);
    assert_clears_exactly(pages, 3, 50, 0);
    assert_clears_exactly(pages, PAGE_BYTES - 5, PAGE_BYTES + 5, 0);
    assert_clears_exactly(pages, PAGE_BYTES, 2 * PAGE_BYTES, 0);
    assert_clears_exactly(pages, 16, (most_pages - 1) * PAGE_BYTES + 9, 0);
    assert_clears_exactly(pages, 24, 9 * PAGE_BYTES + 1, 0);
}

START_TEST(clears_its_range_and_nothing_else)
{
    turn_on();
    assert_clears_ranges_of_every_shape(PAGE_COUNT);
}
END_TEST

START_TEST(clears_the_same_when_residency_cannot_be_asked)
{
    turn_on();
    refuse_system_call(SYS_mincore);
    assert_clears_ranges_of_every_shape(lower_of(PAGE_COUNT, LARGEST_READ_BYTES / PAGE_BYTES));
}
END_TEST

START_TEST(does_nothing_when_off)
{
    scrub_fill_with(0);
    assert_clears_exactly(map_test_pages(PAGE_COUNT), 3, 3 * PAGE_BYTES, DIRT);
}
END_TEST

START_TEST(fills_with_the_byte_of_the_allocator)
{
    turn_on();
    scrub_fill_with(0xf0);
    assert_clears_exactly(map_test_pages(PAGE_COUNT), 3, 50, 0xf0);
    scrub_fill_with(0xfe);
    assert_clears_exactly(map_test_pages(PAGE_COUNT), 3, 3 * PAGE_BYTES, 0xfe);
}
END_TEST

START_TEST(untouched_pages_stay_out_of_memory)
{
    char *pages = map_test_pages(PAGE_COUNT);
    unsigned char is_resident[PAGE_COUNT];

    turn_on();
    pages[300 * PAGE_BYTES] = DIRT;
    for (int round = 0; round < 2; round++)
        scrub_range((uintptr_t)pages, (uintptr_t)pages + PAGE_COUNT * PAGE_BYTES);
    ck_assert_int_eq(mincore(pages, PAGE_COUNT * PAGE_BYTES, is_resident), 0);
    for (size_t page = 0; page < PAGE_COUNT; page++)
        ck_assert_int_eq(is_resident[page] & 1, page == 300);
    ck_assert_int_eq(pages[300 * PAGE_BYTES], 0);
}
END_TEST

/* A pointer in a page that the thread has come to trust must go all the same. */
START_TEST(buffer_that_is_taken_again_and_again_is_cleared_wherever_it_was_written)
{
    enum {
        PAGES = 8
    };
    char *pages = map_test_pages(PAGES);

    turn_on();
    for (int round = 0; round < 20000; round++) {
        const size_t place = 16 + random_below(PAGES * PAGE_BYTES - 32);

        pages[place] = DIRT;
        scrub_range((uintptr_t)pages + 16, (uintptr_t)pages + PAGES * PAGE_BYTES - 16);
        if (pages[place] != 0)
            ck_abort_msg("byte %zu was left in round %d", place, round);
    }
}
END_TEST

/* The thread has come to trust another buffer by then. A guard page that is resident is spared only if it was seen. */
START_TEST(guard_page_is_spared)
{
    enum {
        PAGES = 4
    };
    char *trusted = map_test_pages(PAGES), *guarded = map_test_pages(PAGES);

    turn_on();
    if (_i / 2 == 1)
        refuse_system_call(SYS_mincore);
    tracker.guard_pages = GUARDS_UNKNOWN;
    for (int round = 0; round < 100; round++)
        scrub_range((uintptr_t)trusted, (uintptr_t)trusted + PAGES * PAGE_BYTES);
    if (_i % 2 == 1) {
        tracker.guard_pages = GUARDS_SEEN;
        guarded[PAGE_BYTES] = DIRT;
    }
    ck_assert_int_eq(mprotect(guarded + PAGE_BYTES, PAGE_BYTES, PROT_NONE), 0);
    for (int round = 0; round < 100; round++) {
        guarded[0] = guarded[2 * PAGE_BYTES] = DIRT;
        scrub_range((uintptr_t)guarded, (uintptr_t)guarded + PAGES * PAGE_BYTES);
        ck_assert(guarded[0] == 0 && guarded[2 * PAGE_BYTES] == 0);
    }
}
END_TEST

/* As in a heap that shrinks and grows again. Reading such a block unasked would bring all of it into memory. */
START_TEST(block_that_is_often_given_back_is_never_trusted)
{
    enum {
        PAGES = 200
    };
    char *pages = map_test_pages(PAGES);
    unsigned char is_resident[PAGES];
    int faulted_rounds = 0;

    turn_on();
    for (int round = 0; round < 400; round++) {
        if (round % 4 == 0)
            ck_assert_int_eq(madvise(pages, PAGES * PAGE_BYTES, MADV_DONTNEED), 0);
        scrub_range((uintptr_t)pages, (uintptr_t)pages + PAGES * PAGE_BYTES);
        ck_assert_int_eq(mincore(pages, PAGES * PAGE_BYTES, is_resident), 0);
        faulted_rounds += round % 4 == 0 && (is_resident[PAGES / 2] & 1);
        memset(pages, DIRT, PAGES * PAGE_BYTES);
    }
    ck_assert_int_le(faulted_rounds, 5);
}
END_TEST

void add_scrub_tests(TCase *tests)
{
    tcase_add_loop_test(tests, guard_page_is_spared, 0, 4);
    tcase_add_test(tests, block_that_is_often_given_back_is_never_trusted);
    tcase_add_test(tests, clears_its_range_and_nothing_else);
    tcase_add_test(tests, clears_the_same_when_residency_cannot_be_asked);
    tcase_add_test(tests, does_nothing_when_off);
    tcase_add_test(tests, fills_with_the_byte_of_the_allocator);
    tcase_add_test(tests, buffer_that_is_taken_again_and_again_is_cleared_wherever_it_was_written);
    tcase_add_test(tests, untouched_pages_stay_out_of_memory);
}
