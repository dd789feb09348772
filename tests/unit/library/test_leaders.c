#include "toy_heap.h"

START_TEST(cycle_is_led_by_its_lowest_block)
{
    const struct toy_block *low = toy_add_block(16), *high = toy_add_block(24);

    high->words[0] = low->start;
    ck_assert_int_eq(toy_classify(), 0);
    ck_assert(toy_state(low) == BLOCK_INDIRECT && toy_state(high) == BLOCK_DEFINITE);
    ck_assert_uint_eq(toy.findings.cycle_sites.count, 0);
    low->words[0] = high->start;
    ck_assert_int_eq(toy_classify(), 0);
    ck_assert(toy_state(low) == BLOCK_DEFINITE && toy_state(high) == BLOCK_INDIRECT);
    ck_assert_uint_eq(toy_owned_bytes(low), 24);
    ck_assert_uint_eq(toy.findings.cycle_sites.count, 1);
    ck_assert_uint_eq(*(uint32_t *)toy.findings.cycle_sites.items, low->site);
}
END_TEST

START_TEST(block_that_points_only_at_itself_is_definitely_lost)
{
    const struct toy_block *block = toy_add_block(16);

    block->words[0] = block->start;
    ck_assert_int_eq(toy_classify(), 0);
    ck_assert_int_eq(toy_state(block), BLOCK_DEFINITE);
    ck_assert_uint_eq(toy_owned_bytes(block), 0);
}
END_TEST

START_TEST(child_of_two_leaders_counts_for_the_lower)
{
    const struct toy_block *low = toy_add_block(8), *high = toy_add_block(8), *child = toy_add_block(100);

    low->words[0] = high->words[0] = child->start;
    ck_assert_int_eq(toy_classify(), 0);
    ck_assert_uint_eq(toy_owned_bytes(low), 100);
    ck_assert_uint_eq(toy_owned_bytes(high), 0);
}
END_TEST

START_TEST(holder_of_a_cycle_claims_it_through_any_member)
{
    const struct toy_block *leader = toy_add_block(16), *member = toy_add_block(24), *holder = toy_add_block(8);

    leader->words[0] = member->start;
    member->words[0] = leader->start;
    for (int through_leader = 0; through_leader < 2; through_leader++) {
        holder->words[0] = through_leader ? leader->start : member->start;
        ck_assert_int_eq(toy_classify(), 0);
        ck_assert(toy_state(leader) == BLOCK_INDIRECT && toy_state(holder) == BLOCK_DEFINITE);
        ck_assert_uint_eq(toy_owned_bytes(holder), 16 + 24);
        ck_assert_uint_eq(toy.findings.cycle_parts.count, 0);
    }
}
END_TEST

START_TEST(block_that_hangs_from_a_cycle_is_owned_but_no_member)
{
    const struct toy_block *leader = toy_add_block(16), *member = toy_add_block(24), *child = toy_add_block(8);
    size_t bytes[CYCLE_OWNED + 1] = { 0 };

    leader->words[0] = member->start;
    member->words[0] = leader->start;
    member->words[1] = child->start;
    ck_assert_int_eq(toy_classify(), 0);

    const struct cycle_part *parts = toy.findings.cycle_parts.items;
    for (size_t i = 0; i < toy.findings.cycle_parts.count; i++)
        bytes[parts[i].role] += parts[i].bytes;
    ck_assert_uint_eq(bytes[CYCLE_LEADER], 16);
    ck_assert_uint_eq(bytes[CYCLE_MEMBER], 24);
    ck_assert_uint_eq(bytes[CYCLE_OWNED], 24 + 8);
}
END_TEST

START_TEST(list_from_new_to_old_has_one_leader_and_one_share)
{
    struct toy_block *head = toy_add_block(8);

    while (toy.block_count < TOY_MOST_BLOCKS) {
        head->site = 0;
        toy_add_block(8)->words[0] = head->start;
        head++;
    }
    ck_assert_int_eq(toy_classify(), 0);
    ck_assert_uint_eq(toy_owned_bytes(head), (TOY_MOST_BLOCKS - 1) * 8);
    ck_assert_uint_eq(toy.findings.shares.count, 1);
}
END_TEST

START_TEST(block_that_is_never_lost_does_not_hold_its_children)
{
    const struct toy_block *holder = toy_add_block(8), *spared = toy_add_block(8), *child = toy_add_block(8);

    holder->words[0] = spared->start;
    spared->words[0] = child->start;
    ck_assert_int_eq(toy_classify(), 0);
    ck_assert(toy_state(spared) == BLOCK_INDIRECT && toy_state(child) == BLOCK_INDIRECT);
    toy.traits[spared->site] = TRAIT_NEVER_LOST;
    ck_assert_int_eq(toy_classify(), 0);
    ck_assert(toy_state(spared) == BLOCK_REACHABLE && toy_state(child) == BLOCK_DEFINITE);
}
END_TEST

void add_leaders_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, toy_reset, NULL);
    tcase_add_test(tests, cycle_is_led_by_its_lowest_block);
    tcase_add_test(tests, block_that_points_only_at_itself_is_definitely_lost);
    tcase_add_test(tests, child_of_two_leaders_counts_for_the_lower);
    tcase_add_test(tests, holder_of_a_cycle_claims_it_through_any_member);
    tcase_add_test(tests, block_that_hangs_from_a_cycle_is_owned_but_no_member);
    tcase_add_test(tests, list_from_new_to_old_has_one_leader_and_one_share);
    tcase_add_test(tests, block_that_is_never_lost_does_not_hold_its_children);
}
