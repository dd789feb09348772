/* The reader is tested through the marker, which is free to batch and order its reads. */
#include "toy_heap.h"

/* Whether a pointer with these extra bits, alone at this offset of a reachable block, is seen. */
static bool sees_tagged(const struct toy_block *holder, size_t offset, uintptr_t tag)
{
    const struct toy_block *target = toy_add_block(16);
    const uintptr_t pointer = target->start | tag;

    memset(holder->words, 0, holder->size);
    memcpy((char *)holder->words + offset, &pointer, sizeof pointer);
    toy_add_root(holder->start);
    ck_assert_int_eq(toy_mark(), 0);
    return toy_state(target) == BLOCK_REACHABLE;
}

static bool sees(const struct toy_block *holder, size_t offset)
{
    return sees_tagged(holder, offset, 0);
}

START_TEST(unaligned_pointer_is_seen_only_on_request)
{
    const struct toy_block *holder = toy_add_block(19);

    ck_assert(sees(holder, 8) && !sees(holder, 3));
    toy.heap.unaligned = true;
    ck_assert(sees(holder, 8) && sees(holder, 3) && sees(holder, 11) && !sees(holder, 12));
}
END_TEST

START_TEST(mask_removes_tags)
{
    const struct toy_block *holder = toy_add_block(8);
    const uintptr_t tags = UINT64_C(0xffff) << 48 | 7;

    ck_assert(!sees_tagged(holder, 0, tags));
    toy.heap.pointer_mask = ~tags;
    ck_assert(sees_tagged(holder, 0, tags));
}
END_TEST

START_TEST(only_whole_words_within_the_extent_are_read)
{
    struct toy_block *holder = toy_add_block(23);

    ck_assert(!sees(holder, 16));
    holder->extent = 24;
    ck_assert(sees(holder, 16));
}
END_TEST

START_TEST(unreadable_part_of_a_block_is_skipped)
{
    const struct toy_block *holder = toy_add_block(32);

    toy.unreadable = (struct address_range){ holder->start + 8, holder->start + 24 };
    ck_assert(sees(holder, 0) && !sees(holder, 8) && !sees(holder, 16) && sees(holder, 24));
}
END_TEST

START_TEST(layout_applies_to_each_whole_element_and_not_to_the_tail)
{
    struct toy_block *holder = toy_add_block(3 * 24 + 16);

    holder->layout = &(struct scan_layout){ 24, 1, (size_t[]){ 8 } };
    for (size_t offset = 0; offset < holder->size; offset += WORD_BYTES)
        ck_assert_msg(sees(holder, offset) == (offset % 24 == 8 || offset >= 3 * 24), "offset %zu", offset);
}
END_TEST

START_TEST(layout_keeps_its_phase_after_an_unreadable_part)
{
    struct toy_block *holder = toy_add_block(4 * 24);

    holder->layout = &(struct scan_layout){ 24, 1, (size_t[]){ 16 } };
    toy.unreadable = (struct address_range){ holder->start + 8, holder->start + 32 };
    for (size_t offset = 0; offset < holder->size; offset += WORD_BYTES)
        ck_assert_msg(sees(holder, offset) == (offset % 24 == 16 && offset >= 32), "offset %zu", offset);
}
END_TEST

START_TEST(described_pointer_of_a_packed_struct_is_seen)
{
    struct toy_block *holder = toy_add_block(18);

    holder->layout = &(struct scan_layout){ 9, 1, (size_t[]){ 1 } };
    ck_assert(sees(holder, 1) && sees(holder, 10) && !sees(holder, 0));
    holder->layout = &(struct scan_layout){ 9, 0, NULL };
    ck_assert(!sees(holder, 1));
}
END_TEST

START_TEST(no_pointer_is_dropped_between_batches)
{
    const struct toy_block *table = toy_add_block(1000 * WORD_BYTES);

    for (size_t i = 0; i < 1000; i++)
        table->words[i] = toy_add_block(8)->start;
    table->words[500] = 0;
    toy_add_root(table->start);
    ck_assert_int_eq(toy_mark(), 0);
    for (size_t i = 0; i < 1000; i++)
        ck_assert_int_eq(toy_state(&table[1 + i]), i == 500 ? BLOCK_UNREACHED : BLOCK_REACHABLE);
}
END_TEST

void add_pointer_reader_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, toy_reset, NULL);
    tcase_add_test(tests, unaligned_pointer_is_seen_only_on_request);
    tcase_add_test(tests, mask_removes_tags);
    tcase_add_test(tests, only_whole_words_within_the_extent_are_read);
    tcase_add_test(tests, unreadable_part_of_a_block_is_skipped);
    tcase_add_test(tests, layout_applies_to_each_whole_element_and_not_to_the_tail);
    tcase_add_test(tests, layout_keeps_its_phase_after_an_unreadable_part);
    tcase_add_test(tests, described_pointer_of_a_packed_struct_is_seen);
    tcase_add_test(tests, no_pointer_is_dropped_between_batches);
}
