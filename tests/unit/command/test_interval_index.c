#include "report/symbols/entries/interval_index.h"
#include "suites.h"

enum {
    SPACE = 200
};

/* Paints each range over the one that encloses it, as the model. */
static void add_nested(struct interval_index *index, uint64_t *innermost, uint64_t start, uint64_t end, int depth)
{
    while (depth > 0 && start < end) {
        uint64_t first = start + random_below(end - start);
        uint64_t value = index->count + 1;

        start = first + 1 + random_below(end - first);
        interval_index_add(&test_arena, index, first, start, value);
        for (uint64_t address = first; address < start; address++)
            innermost[address] = value;
        add_nested(index, innermost, first, start, depth - 1);
    }
}

START_TEST(finds_the_innermost_of_nested_ranges)
{
    for (int round = 0; round < 200; round++) {
        struct interval_index index = { 0 };
        uint64_t innermost[SPACE + 1] = { 0 };

        add_nested(&index, innermost, 1, SPACE, 4);
        interval_index_finish(&index);
        for (uint64_t address = 0; address <= SPACE; address++) {
            const struct interval *found = interval_index_find(&index, address);

            if ((found != NULL ? found->value : 0) != innermost[address])
                ck_abort_msg("round %d, address %zu", round, (size_t)address);
        }
    }
}
END_TEST

START_TEST(discarded_code_is_left_out)
{
    struct interval_index index = { 0 };

    interval_index_add(&test_arena, &index, 0, 100, 1);
    interval_index_finish(&index);
    ck_assert_ptr_null(interval_index_find(&index, 50));
}
END_TEST

void add_interval_index_tests(TCase *tests)
{
    tcase_add_test(tests, finds_the_innermost_of_nested_ranges);
    tcase_add_test(tests, discarded_code_is_left_out);
}
