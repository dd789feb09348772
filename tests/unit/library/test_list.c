#include "toy_heap.h"

/* Its size is no multiple of a word. */
struct odd_item {
    unsigned char key;
    unsigned char copies[10];
};

static bool odd_item_is_before(const void *left, const void *right)
{
    return ((const struct odd_item *)left)->key < ((const struct odd_item *)right)->key;
}

START_TEST(items_survive_growth)
{
    struct list list = LIST_OF(size_t, toy.heap.allocate);
    static size_t many[5000];

    for (size_t i = 0; i < COUNT_OF(many); i++)
        many[i] = i + 1;
    *(size_t *)list_add(&list) = 0;
    ck_assert_int_eq(list_append(&list, many, COUNT_OF(many)), 0);
    *(size_t *)list_add(&list) = COUNT_OF(many) + 1;
    ck_assert_uint_eq(list.count, COUNT_OF(many) + 2);
    for (size_t i = 0; i < list.count; i++)
        ck_assert_uint_eq(((size_t *)list.items)[i], i);
}
END_TEST

START_TEST(failed_growth_leaves_the_list_as_it_was)
{
    struct list list = LIST_OF(char, toy.heap.allocate);

    ck_assert_int_eq(list_append(&list, "kept", sizeof "kept"), 0);
    toy.allocations_left = 0;
    ck_assert(list_reserve(&list, list.capacity - list.count));
    list.count = list.capacity;
    ck_assert_ptr_null(list_add(&list));
    ck_assert_int_eq(list_append(&list, "x", 1), -ENOMEM);
    ck_assert_uint_eq(list.count, list.capacity);
    ck_assert_str_eq(list.items, "kept");
}
END_TEST

START_TEST(sort_orders_whole_items_and_loses_none)
{
    for (size_t count = 0; count < 70; count++) {
        struct odd_item items[70];
        struct list list = { .items = items, .count = count, .item_bytes = sizeof *items };
        int balance[20] = { 0 };

        for (size_t i = 0; i < count; i++) {
            memset(&items[i], (int)random_below(COUNT_OF(balance)), sizeof *items);
            balance[items[i].key]++;
        }
        list_sort(&list, odd_item_is_before);
        for (size_t i = 0; i < count; i++) {
            ck_assert(i == 0 || items[i - 1].key <= items[i].key);
            ck_assert_mem_eq(&items[i], items[i].copies, sizeof items->copies);
            ck_assert_int_ge(--balance[items[i].key], 0);
        }
    }
}
END_TEST

START_TEST(count_up_to_includes_equal_keys)
{
    uintptr_t keys[] = { 30, 20, 10, 20 };
    struct list list = { .items = keys, .count = COUNT_OF(keys), .item_bytes = sizeof *keys };

    list_sort(&list, list_key_is_before);
    ck_assert_uint_eq(list_count_up_to(&list, 9), 0);
    ck_assert_uint_eq(list_count_up_to(&list, 19), 1);
    ck_assert_uint_eq(list_count_up_to(&list, 20), 3);
    ck_assert_uint_eq(list_count_up_to(&list, SIZE_MAX), 4);
}
END_TEST

struct tally {
    uintptr_t key;
    size_t count;
};

static bool join_tallies(void *kept_item, const void *other_item)
{
    struct tally *kept = kept_item;
    const struct tally *other = other_item;

    kept->count += kept->key == other->key ? other->count : 0;
    return kept->key == other->key;
}

START_TEST(joining_leaves_one_item_for_each_key_and_spares_those_before_the_first)
{
    struct tally items[301] = { { 5, 1 } };
    struct list list = { .items = items, .count = 1, .capacity = COUNT_OF(items), .item_bytes = sizeof *items };

    for (size_t i = 0; i < 300; i++)
        ck_assert_int_eq(list_join_or_append(&list, 1, &(struct tally){ (i / 2 + 5) % 50, 1 }, join_tallies), 0);
    ck_assert_uint_eq(list.count, 1 + 150);
    list_sort_and_join(&list, 1, list_key_is_before, join_tallies);
    ck_assert_uint_eq(list.count, 1 + 50);
    ck_assert(items[0].key == 5 && items[0].count == 1);
    for (size_t key = 0; key < 50; key++)
        ck_assert(items[1 + key].key == key && items[1 + key].count == 6);
}
END_TEST

void add_list_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, toy_reset, NULL);
    tcase_add_test(tests, items_survive_growth);
    tcase_add_test(tests, failed_growth_leaves_the_list_as_it_was);
    tcase_add_test(tests, sort_orders_whole_items_and_loses_none);
    tcase_add_test(tests, count_up_to_includes_equal_keys);
    tcase_add_test(tests, joining_leaves_one_item_for_each_key_and_spares_those_before_the_first);
}
