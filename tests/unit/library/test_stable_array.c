#include "index/stable_array.h"
#include "suites.h"

START_TEST(items_keep_their_place_and_value_as_the_array_grows)
{
    struct stable_array array = { .item_bytes = sizeof(size_t) };
    const size_t *first = NULL, count = 20000;

    for (size_t i = 0; i < count; i++) {
        ck_assert_int_eq(stable_array_append(&array, &i), (long)i);
        first = i == 0 ? stable_array_at(&array, 0) : first;
    }
    ck_assert_ptr_eq(stable_array_at(&array, 0), first);
    for (uint32_t i = 0; i < count; i++)
        ck_assert_uint_eq(*(size_t *)stable_array_at(&array, i), i);
}
END_TEST

START_TEST(append_without_memory_adds_nothing)
{
    struct stable_array array = { .item_bytes = PAGE_BYTES };
    const char *item = map_test_pages(1);

    ck_assert_int_eq(stable_array_append(&array, item), 0);
    refuse_system_call(SYS_mmap);
    for (long i = 1; i < STABLE_ARRAY_FIRST_ITEMS; i++)
        ck_assert_int_eq(stable_array_append(&array, item), i);
    ck_assert_int_eq(stable_array_append(&array, item), -ENOMEM);
    ck_assert_uint_eq(array.count, STABLE_ARRAY_FIRST_ITEMS);
}
END_TEST

START_TEST(lasting_memory_is_aligned_zeroed_and_handed_out_once)
{
    static const char zeros[100000];

    for (int i = 0; i < 300; i++) {
        const size_t size_bytes = 1 + random_below(i % 10 == 0 ? sizeof zeros : 5000);
        char *memory = lasting_memory_take(size_bytes);

        ck_assert_uint_eq((uintptr_t)memory % WORD_BYTES, 0);
        ck_assert(memcmp(memory, zeros, size_bytes) == 0);
        memset(memory, 1, size_bytes);
    }
}
END_TEST

void add_stable_array_tests(TCase *tests)
{
    tcase_add_test(tests, items_keep_their_place_and_value_as_the_array_grows);
    tcase_add_test(tests, append_without_memory_adds_nothing);
    tcase_add_test(tests, lasting_memory_is_aligned_zeroed_and_handed_out_once);
}
