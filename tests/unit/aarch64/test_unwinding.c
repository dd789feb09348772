/* libunwind is shown a nop for the instruction that says "signed", and for no other byte of that value. */
#include <string.h>

#include "platform/aarch64/unwinding.h"
#include "suites.h"

enum {
    SIGNS = 0x2d, /* DW_CFA_AARCH64_negate_ra_state */
    ENTRY_START = 16,
    TABLE_BYTES = 64,
};

/* clang-format off */
#define TABLE(opcode) {                                                                               \
    12, 0, 0, 0, 0, 0, 0, 0, 1, 'z', 'R', 0, 4, 0x78, 30, 0, /* The shared entry, cut short. */       \
    36, 0, 0, 0, 20, 0, 0, 0,                                /* Length, and distance to that. */      \
    SIGNS, 0, 0, 0, SIGNS, 0, 0, 0, 1, SIGNS,                /* Start, size, and further data. */     \
    opcode,                                                                                           \
    0x02, SIGNS,                                             /* advance_loc1 */                       \
    0x0c, 31, 0x80, SIGNS,                                   /* def_cfa, which crosses into a word */ \
    opcode,                                                                                           \
    0x9e, SIGNS,                                             /* offset */                             \
    0x0f, 2, SIGNS, SIGNS,                                   /* def_cfa_expression */                 \
    0x41, opcode, opcode,                                    /* advance_loc */                        \
    0x04, 0, SIGNS, 0, SIGNS,                                /* advance_loc4 */                       \
    SIGNS, SIGNS,                                            /* The next entry. */                    \
}
/* clang-format on */

static const _Alignas(WORD_BYTES) uint8_t table[TABLE_BYTES] = TABLE(SIGNS), filtered[TABLE_BYTES] = TABLE(0);

static void assert_word_is(struct table_filter *filter, size_t offset, const uint8_t *expected)
{
    uintptr_t word;

    memcpy(&word, table + offset, sizeof word);
    word = platform_filter_word(filter, (uintptr_t)table + offset, word);
    ck_assert_mem_eq(&word, expected + offset, sizeof word);
}

START_TEST(opcode_is_hidden_and_operands_are_kept_in_any_order_of_reading)
{
    struct table_filter filter;

    platform_filter_table(&filter, (uintptr_t)table + ENTRY_START, RANGE_OF(table));
    for (size_t first = 0; first < TABLE_BYTES; first += WORD_BYTES) {
        for (size_t second = 0; second < TABLE_BYTES; second += WORD_BYTES) {
            assert_word_is(&filter, first, filtered);
            assert_word_is(&filter, second, filtered);
        }
    }
}
END_TEST

START_TEST(entry_that_leaves_the_tables_is_not_filtered)
{
    const uintptr_t start = (uintptr_t)table;
    const struct address_range parts[] = { { start, start + 55 }, { start + ENTRY_START, start + TABLE_BYTES } };
    struct table_filter filter;

    platform_filter_table(&filter, start + ENTRY_START, parts[_i]);
    for (size_t offset = 0; offset < TABLE_BYTES; offset += WORD_BYTES)
        assert_word_is(&filter, offset, table);
}
END_TEST

void add_unwinding_tests(TCase *tests)
{
    tcase_add_test(tests, opcode_is_hidden_and_operands_are_kept_in_any_order_of_reading);
    tcase_add_loop_test(tests, entry_that_leaves_the_tables_is_not_filtered, 0, 2);
}
