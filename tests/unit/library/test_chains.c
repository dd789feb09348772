#include "toy_heap.h"

START_TEST(shortest_chain_wins_and_names_the_place_of_its_pointer)
{
    const struct toy_block *top = toy_add_block(32), *middle = toy_add_block(8), *bottom = toy_add_block(8);

    toy_add_root(top->start);
    top->words[0] = middle->start;
    middle->words[0] = bottom->start;
    ck_assert_int_eq(toy_find_chains(), 0);
    ck_assert_uint_eq(toy_chain_length(bottom), 3);
    top->words[3] = bottom->start;
    ck_assert_int_eq(toy_find_chains(), 0);
    ck_assert_uint_eq(toy_chain_length(bottom), 2);
    ck_assert_uint_eq(toy_link(bottom)->place, (uintptr_t)&top->words[3]);
}
END_TEST

START_TEST(interior_pointer_is_no_short_cut_to_a_reachable_block)
{
    const struct toy_block *top = toy_add_block(8), *bottom = toy_add_block(32);

    toy_add_root(bottom->start + 16);
    toy_add_root(top->start);
    ck_assert_int_eq(toy_find_chains(), 0);
    ck_assert_uint_eq(toy_chain_length(bottom), 1);
    top->words[0] = bottom->start;
    ck_assert_int_eq(toy_find_chains(), 0);
    ck_assert_uint_eq(toy_chain_length(bottom), 2);
}
END_TEST

START_TEST(earlier_root_starts_the_chain_and_bears_its_weight)
{
    const struct toy_block *top = toy_add_block(16), *child = toy_add_block(100), *lost = toy_add_block(8);

    top->words[0] = lost->words[0] = child->start;
    toy_add_root(top->start);
    toy_add_root(top->start);
    ck_assert_int_eq(toy_find_chains(), 0);
    ck_assert_uint_eq(toy_link(top)->place, (uintptr_t)&toy.roots[0]);
    ck_assert_ptr_null(toy_link(lost));
    ck_assert_uint_eq(toy.chains.weights.count, 1);

    const struct chain_weight *weight = toy.chains.weights.items;
    ck_assert(weight->bytes == 116 && weight->blocks == 2);
}
END_TEST

START_TEST(anchor_starts_a_chain_only_where_no_root_does)
{
    const struct toy_block *block = toy_add_block(16);

    toy.anchors[toy.anchor_count++] = block->start;
    ck_assert_int_eq(toy_find_chains(), 0);
    ck_assert_uint_eq(toy_link(block)->place, 0);
    toy_add_root(block->start);
    ck_assert_int_eq(toy_find_chains(), 0);
    ck_assert_uint_eq(toy_link(block)->place, (uintptr_t)&toy.roots[0]);
}
END_TEST

void add_chains_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, toy_reset, NULL);
    tcase_add_test(tests, shortest_chain_wins_and_names_the_place_of_its_pointer);
    tcase_add_test(tests, interior_pointer_is_no_short_cut_to_a_reachable_block);
    tcase_add_test(tests, earlier_root_starts_the_chain_and_bears_its_weight);
    tcase_add_test(tests, anchor_starts_a_chain_only_where_no_root_does);
}
