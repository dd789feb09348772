/* Each test runs with the processor's vectors, and again without. */
#include "suites.h"

enum {
    WORD_COUNT = 4 * PLATFORM_STRIDE_BYTES / WORD_BYTES,
    FIRST_PLACE = 0x7000,
};

START_TEST(selects_exactly_the_words_in_range_and_outside_the_hole)
{
    const struct word_filter filter = { ~(UINT64_C(0xff) << 56), { 1000, 2000 }, { 1200, 1300 } };
    static const uintptr_t edges[] = { 0, 999, 1000, 1199, 1200, 1299, 1300, 1999, 2000, UINT64_C(1) << 55 | 1500 };

    if (_i == 1)
        platform_forgo_vectors();
    for (size_t count = 0; count <= WORD_COUNT; count++) {
        uintptr_t words[WORD_COUNT] = { 0 }, values[WORD_COUNT + PLATFORM_SPARE_WORDS], places[COUNT_OF(values)];
        size_t next = 0;

        for (size_t i = 0; i < count; i++)
            words[i] = edges[random_below(COUNT_OF(edges))] | random_below(256) << 56;

        const size_t passed = platform_select_words(&filter, words, count, FIRST_PLACE, values, places);

        for (size_t i = 0; i < count; i++) {
            const uintptr_t value = words[i] & filter.mask;

            if ((value >= 1000 && value < 1200) || (value >= 1300 && value < 2000)) {
                ck_assert(next < passed && values[next] == value && places[next] == FIRST_PLACE + i * WORD_BYTES);
                next++;
            }
        }
        ck_assert_uint_eq(passed, next);
    }
}
END_TEST

START_TEST(finds_the_stride_of_a_single_word)
{
    uintptr_t words[WORD_COUNT] = { 0 };
    const struct address_range all = RANGE_OF(words);

    if (_i == 1)
        platform_forgo_vectors();
    for (size_t i = 0; i < WORD_COUNT; i++) {
        const uintptr_t stride = all.start + align_down(i * WORD_BYTES, PLATFORM_STRIDE_BYTES);

        ck_assert(platform_find_nonzero(all) == all.end && platform_find_address(all) == all.end);
        words[i] = UINT64_C(0x7878787878787878);
        ck_assert(platform_find_nonzero(all) == stride && platform_find_address(all) == all.end);
        words[i] = i % 2 == 0 ? ((uintptr_t)1 << ADDRESS_BITS) - WORD_BYTES : (uintptr_t)1 << 32;
        ck_assert(platform_find_nonzero(all) == stride && platform_find_address(all) == stride);
        words[i] = 0;
    }
}
END_TEST

START_TEST(zeroes_exactly_the_range)
{
    static _Alignas(64) unsigned char bytes[4 * PLATFORM_STRIDE_BYTES], expected[sizeof bytes];

    if (_i == 1)
        platform_forgo_vectors();
    for (size_t start = 0; start <= 64; start += 4) {
        for (size_t end = start; end < sizeof bytes; end += 5) {
            /* Every byte is set, or so few that some strides have none. */
            for (size_t i = 0; i < sizeof bytes; i++)
                bytes[i] = expected[i] = end % 2 == 0 || i % 331 == 0 || i + 1 == end || i == end;
            memset(expected + start, 0, end - start);
            platform_zero_bytes((struct address_range){ (uintptr_t)bytes + start, (uintptr_t)bytes + end });
            ck_assert_mem_eq(bytes, expected, sizeof bytes);
        }
    }
}
END_TEST

void add_word_search_tests(TCase *tests)
{
    tcase_add_loop_test(tests, zeroes_exactly_the_range, 0, 2);
    tcase_add_loop_test(tests, selects_exactly_the_words_in_range_and_outside_the_hole, 0, 2);
    tcase_add_loop_test(tests, finds_the_stride_of_a_single_word, 0, 2);
}
