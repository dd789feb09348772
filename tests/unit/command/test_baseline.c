#include "report/known/baseline.h"
#include "suites.h"

static struct record_list saved;
static struct record_list current;

static struct record *add(struct record_list *list, const char *stack, uint64_t bytes, uint64_t blocks)
{
    struct record record = { .kind = LEAK_DEFINITE, .stack = make_stack(stack), .direct = { bytes, blocks } };

    LIST_APPEND(&test_arena, *list, arena_copy(&test_arena, &record, sizeof record));
    return list->items[list->count - 1];
}

/* One letter for each current record (new, known or grew), then a '-' for each that has gone. */
static const char *compare(void)
{
    struct record_list gone = { 0 };
    const char *letters = "";

    baseline_compare(&test_arena, current, saved, &gone);
    LIST_FOR_EACH (entry, current) {
        ck_assert(((*entry)->suppressed_by == NULL) == ((*entry)->baseline_state == BASELINE_NEW));
        letters = arena_format(&test_arena, "%s%c", letters, baseline_state_names[(*entry)->baseline_state][0]);
    }
    for (size_t index = 0; index < gone.count; index++)
        letters = arena_format(&test_arena, "%s-", letters);
    saved = current = (struct record_list){ 0 };
    return letters;
}

START_TEST(tells_new_grown_and_gone_apart)
{
    add(&saved, "malloc|same:1|main:9", 8, 1);
    add(&saved, "malloc|grows:2|main:9", 8, 1);
    add(&saved, "malloc|fixed:3|main:9", 8, 1);
    add(&current, "malloc|same:11|main:19", 8, 1);
    add(&current, "malloc|grows:12|main:19", 24, 3);
    add(&current, "malloc|added:3|main:9", 8, 1);
    ck_assert_str_eq(compare(), "kgn-");
}
END_TEST

START_TEST(second_leak_in_a_known_function_is_new)
{
    add(&saved, "malloc|make:5|main:9", 8, 1);
    add(&current, "malloc|make:5|main:10", 32, 1);
    add(&current, "malloc|make:6|main:10", 8, 1);
    ck_assert_str_eq(compare(), "nk");
}
END_TEST

START_TEST(copies_and_merges_of_a_call_are_not_new)
{
    add(&saved, "malloc|unrolled:5|main:9", 8, 1);
    add(&saved, "malloc|merged:6|main:9", 16, 2);
    add(&current, "malloc|unrolled:5|main:9", 8, 1);
    add(&current, "malloc|unrolled:5|main:9", 8, 1);
    add(&current, "malloc|merged:6|main:9", 8, 1);
    add(&current, "malloc|merged:7|main:9", 8, 1);
    ck_assert_str_eq(compare(), "kgkk");
}
END_TEST

START_TEST(tail_call_is_forgiven_only_at_the_same_size)
{
    add(&saved, "malloc|wrapper:1|make:5|main:9", 8, 1);
    add(&saved, "malloc|take:6|main:9", 16, 1);
    add(&saved, "malloc|wrapper:1|fake:7|main:9", 32, 1);
    add(&current, "malloc|make:5|main:9", 8, 1);
    add(&current, "malloc|wrapper:1|take:6|main:9", 16, 1);
    add(&current, "malloc|fake:7|main:9", 33, 1);
    ck_assert_str_eq(compare(), "kkn-");
}
END_TEST

START_TEST(block_that_was_reachable_and_is_now_lost_is_new)
{
    add(&saved, "malloc|make:5|main:9", 8, 1)->kind = LEAK_REACHABLE;
    add(&current, "malloc|make:5|main:9", 8, 1);
    ck_assert_str_eq(compare(), "n-");
}
END_TEST

void add_baseline_tests(TCase *tests)
{
    tcase_add_test(tests, tells_new_grown_and_gone_apart);
    tcase_add_test(tests, second_leak_in_a_known_function_is_new);
    tcase_add_test(tests, copies_and_merges_of_a_call_are_not_new);
    tcase_add_test(tests, tail_call_is_forgiven_only_at_the_same_size);
    tcase_add_test(tests, block_that_was_reachable_and_is_now_lost_is_new);
}
