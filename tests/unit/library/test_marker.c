#include <pthread.h>

#include "common/handoff.h"
#include "toy_heap.h"

enum arrow {
    NO_POINTER,
    TO_START,
    TO_INTERIOR,
};

static uintptr_t pointer_to(const struct toy_block *block, enum arrow arrow)
{
    return arrow == NO_POINTER ? 0 : block->start + (arrow == TO_INTERIOR ? 16 : 0);
}

static enum block_state state_with_root(const struct toy_block *block, uintptr_t root)
{
    toy.root_count = 0;
    toy_add_root(root);
    ck_assert_int_eq(toy_mark(), 0);
    return toy_state(block);
}

/* The first block stands for B in the three cases that have no A. */
START_TEST(the_nine_chains_of_memcheck_get_its_kinds)
{
    static const struct {
        enum arrow from_root, from_first;
        enum block_state first, second;
    } chains[] = {
        { TO_START, NO_POINTER, BLOCK_REACHABLE, BLOCK_DEFINITE },
        { TO_START, TO_START, BLOCK_REACHABLE, BLOCK_REACHABLE },
        { NO_POINTER, NO_POINTER, BLOCK_DEFINITE, BLOCK_DEFINITE },
        { NO_POINTER, TO_START, BLOCK_DEFINITE, BLOCK_INDIRECT },
        { TO_INTERIOR, NO_POINTER, BLOCK_POSSIBLE, BLOCK_DEFINITE },
        { TO_START, TO_INTERIOR, BLOCK_REACHABLE, BLOCK_POSSIBLE },
        { TO_INTERIOR, TO_START, BLOCK_POSSIBLE, BLOCK_POSSIBLE },
        { TO_INTERIOR, TO_INTERIOR, BLOCK_POSSIBLE, BLOCK_POSSIBLE },
        { NO_POINTER, TO_INTERIOR, BLOCK_DEFINITE, BLOCK_INDIRECT },
    };

    for (size_t i = 0; i < COUNT_OF(chains); i++) {
        toy_reset();

        const struct toy_block *first = toy_add_block(32), *second = toy_add_block(32);
        toy_add_root(pointer_to(first, chains[i].from_root));
        first->words[0] = pointer_to(second, chains[i].from_first);
        ck_assert_int_eq(toy_classify(), 0);
        ck_assert_msg(toy_state(first) == chains[i].first && toy_state(second) == chains[i].second, "case %zu", i + 1);
    }
}
END_TEST

START_TEST(last_byte_counts_and_one_past_the_end_does_not)
{
    const struct toy_block *block = toy_add_block(61), *empty = toy_add_block(0);

    ck_assert_int_eq(state_with_root(block, block->start + 60), BLOCK_POSSIBLE);
    ck_assert_int_eq(state_with_root(block, block->start + 61), BLOCK_UNREACHED);
    ck_assert_int_eq(state_with_root(empty, empty->start), BLOCK_REACHABLE);
    ck_assert_int_eq(state_with_root(empty, empty->start + 1), BLOCK_UNREACHED);
}
END_TEST

START_TEST(block_that_rises_from_possible_takes_its_children_along)
{
    const struct toy_block *holder = toy_add_block(8), *parent = toy_add_block(32), *child = toy_add_block(8);

    holder->words[0] = parent->start;
    parent->words[0] = child->start;
    ck_assert_int_eq(state_with_root(child, parent->start + 1), BLOCK_POSSIBLE);
    toy_add_root(holder->start);
    ck_assert_int_eq(toy_mark(), 0);
    ck_assert_int_eq(toy_state(child), BLOCK_REACHABLE);
}
END_TEST

START_TEST(start_pointer_clears_the_label_of_a_heuristic)
{
    const struct toy_block *array = toy_add_block(48);

    toy.heap.heuristics = 1 << HEURISTIC_NEWARRAY;
    array->words[0] = 5;
    ck_assert_int_eq(state_with_root(array, array->start + 8), BLOCK_REACHABLE);
    ck_assert_int_eq(array->mark >> MARK_HEURISTIC_SHIFT, HEURISTIC_NEWARRAY + 1);
    array->words[1] = array->start;
    ck_assert_int_eq(toy_mark(), 0);
    ck_assert_int_eq(array->mark, BLOCK_REACHABLE);
}
END_TEST

START_TEST(trait_makes_an_interior_pointer_count_in_full)
{
    const struct toy_block *block = toy_add_block(32);

    ck_assert_int_eq(state_with_root(block, block->start + 16), BLOCK_POSSIBLE);
    toy.traits[block->site] = TRAIT_HELD_BY_INTERIOR;
    ck_assert_int_eq(state_with_root(block, block->start + 16), BLOCK_REACHABLE);
}
END_TEST

START_TEST(anchor_anywhere_in_a_block_holds_it_and_its_children)
{
    const struct toy_block *parent = toy_add_block(32), *child = toy_add_block(8);

    parent->words[0] = child->start;
    toy.anchors[toy.anchor_count++] = parent->start + 32;
    ck_assert_int_eq(state_with_root(child, 0), BLOCK_UNREACHED);
    toy.anchors[toy.anchor_count++] = parent->start + 31;
    ck_assert_int_eq(state_with_root(child, 0), BLOCK_REACHABLE);
}
END_TEST

START_TEST(long_list_is_marked_to_its_end)
{
    const struct toy_block *tail = toy_add_block(8), *head = tail;

    while (toy.block_count < TOY_MOST_BLOCKS) {
        const struct toy_block *node = toy_add_block(8);

        node->words[0] = head->start;
        head = node;
    }
    ck_assert_int_eq(state_with_root(tail, head->start), BLOCK_REACHABLE);
    ck_assert_int_eq(state_with_root(tail, head->start + 1), BLOCK_POSSIBLE);
}
END_TEST

static struct {
    pthread_t thread;
    void (*function)(const struct scan_heap *heap, void *argument);
    void *argument;
    unsigned start_count;
} second;

static void *run_second(void *unused)
{
    second.function(&toy.heap, second.argument);
    return unused;
}

static bool start_second(void *unused, void (*function)(const struct scan_heap *heap, void *argument), void *argument)
{
    second.function = function;
    second.argument = argument;
    second.start_count++;
    return pthread_create(&second.thread, NULL, run_second, unused) == 0;
}

static void join_second(void *unused)
{
    pthread_join(second.thread, unused);
}

enum {
    TANGLE_BLOCKS = 60000
};

/* A start pointer leads into the first half of the blocks, and only interior ones into the second. */
static void make_tangle(void)
{
    for (size_t i = 0; i < TANGLE_BLOCKS; i++)
        toy_add_block(i % 500 == 0 ? 2048 : 64);
    for (size_t i = 0; i < TANGLE_BLOCKS; i++) {
        const size_t half = TANGLE_BLOCKS / 2, first = i < half ? 0 : half;

        for (size_t word = 1; word < toy.blocks[i].size / WORD_BYTES; word++)
            toy.blocks[i].words[word] =
                pointer_to(&toy.blocks[first + random_below(half)], (enum arrow)random_below(3));
        if (i % 1000 == 0)
            toy.blocks[i].words[1] = pointer_to(&toy.blocks[half + random_below(half)], TO_INTERIOR);
        toy.blocks[i].words[0] = 0;
    }
    toy_add_root(toy.blocks[0].start);
}

START_TEST(two_threads_give_the_marks_of_one)
{
    static const struct scan_partner partner = { NULL, start_second, join_second };
    static uint8_t marks[TANGLE_BLOCKS];
    size_t counts[MARK_STATE_MASK + 1] = { 0 };

    make_tangle();
    ck_assert_int_eq(toy_mark(), 0);
    for (size_t i = 0; i < TANGLE_BLOCKS; i++)
        counts[mark_state(marks[i] = toy.blocks[i].mark)]++;
    ck_assert(counts[BLOCK_UNREACHED] > 100 && counts[BLOCK_POSSIBLE] > 10000 && counts[BLOCK_REACHABLE] > 10000);
    toy.heap.partner = &partner;
    for (int round = 0; round < 5; round++) {
        ck_assert_int_eq(toy_mark(), 0);
        for (size_t i = 0; i < TANGLE_BLOCKS; i++)
            if (toy.blocks[i].mark != marks[i])
                ck_abort_msg("block %zu has mark %d, not %d", i, toy.blocks[i].mark, marks[i]);
    }
    ck_assert_uint_ge(second.start_count, 5);
}
END_TEST

/* Whichever thread runs out of memory, neither is left waiting. */
START_TEST(two_threads_fail_together)
{
    static const struct scan_partner partner = { NULL, start_second, join_second };
    size_t allowed = 0;

    make_tangle();
    toy.heap.partner = &partner;
    do
        toy.allocations_left = allowed += 2;
    while (toy_mark() == -ENOMEM);
    ck_assert(second.start_count > 2);
}
END_TEST

void add_marker_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, toy_reset, NULL);
    tcase_add_test(tests, two_threads_give_the_marks_of_one);
    tcase_add_test(tests, two_threads_fail_together);
    tcase_add_test(tests, the_nine_chains_of_memcheck_get_its_kinds);
    tcase_add_test(tests, last_byte_counts_and_one_past_the_end_does_not);
    tcase_add_test(tests, block_that_rises_from_possible_takes_its_children_along);
    tcase_add_test(tests, start_pointer_clears_the_label_of_a_heuristic);
    tcase_add_test(tests, trait_makes_an_interior_pointer_count_in_full);
    tcase_add_test(tests, anchor_anywhere_in_a_block_holds_it_and_its_children);
    tcase_add_test(tests, long_list_is_marked_to_its_end);
}
