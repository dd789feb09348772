#include "report/base/table.h"
#include "suites.h"

START_TEST(values_keep_their_place_as_the_table_grows)
{
    struct table table = { .arena = &test_arena };
    void **first = table_place(&table, "", 0);

    *first = &table;
    for (size_t key = 0; key < 1000; key++)
        *(size_t *)table_find_or_create(&table, &key, sizeof key, sizeof key) = key * 3;
    ck_assert_ptr_eq(table_place(&table, "", 0), first);
    for (size_t key = 0; key < 2000; key++) {
        const size_t *value = table_find(&table, &key, sizeof key);

        ck_assert(key < 1000 ? *value == key * 3 : value == NULL);
    }
}
END_TEST

START_TEST(hash_is_fnv_1a)
{
    ck_assert_uint_eq(hash_add(HASH_START, "foobar", 6), UINT64_C(0x85944171f73967e8));
}
END_TEST

void add_table_tests(TCase *tests)
{
    tcase_add_test(tests, values_keep_their_place_as_the_table_grows);
    tcase_add_test(tests, hash_is_fnv_1a);
}
