#include "suites.h"
#include "track/state/range_set.h"

static struct stable_array set = EMPTY_RANGE_SET;

static bool holds(uintptr_t address)
{
    for (uint32_t i = 0; i < set.count; i++) {
        const struct address_range *entry = stable_array_at(&set, i);

        if (entry->start <= address && address < entry->end)
            return true;
    }
    return false;
}

START_TEST(random_changes_leave_the_same_addresses_as_in_a_bitmap)
{
    bool expected[300] = { false }, found[COUNT_OF(expected)];

    for (int step = 0; step < 1000; step++) {
        const uintptr_t start = random_below(COUNT_OF(expected) - 40);
        const struct address_range range = { start, start + 1 + random_below(40) };
        const bool adds = random_below(2);

        if (!adds)
            range_set_subtract(&set, range);
        else if (random_below(2))
            range_set_add(&set, range);
        else
            range_set_extend(&set, range, 0);
        memset(expected + range.start, adds, range.end - range.start);
        for (uintptr_t address = 0; address < COUNT_OF(found); address++)
            found[address] = holds(address);
        ck_assert_msg(memcmp(found, expected, sizeof found) == 0, "step %d", step);
    }
}
END_TEST

START_TEST(extending_covers_a_gap_up_to_the_limit)
{
    range_set_extend(&set, (struct address_range){ 100, 110 }, 10);
    range_set_extend(&set, (struct address_range){ 120, 130 }, 10);
    range_set_extend(&set, (struct address_range){ 141, 150 }, 10);
    ck_assert(holds(115) && !holds(135) && holds(141));
}
END_TEST

START_TEST(removal_takes_one_exact_entry_and_frees_its_place)
{
    const struct address_range range = { 100, 200 };

    range_set_add(&set, range);
    range_set_add(&set, range);
    ck_assert(!range_set_remove(&set, (struct address_range){ 100, 199 }));
    ck_assert(range_set_remove(&set, range) && holds(100));
    ck_assert(range_set_remove(&set, range) && !holds(100));
    ck_assert(!range_set_remove(&set, range) && !range_set_remove(&set, (struct address_range){ 100, 0 }));
    range_set_add(&set, range);
    ck_assert_uint_eq(set.count, 2);
    ck_assert_ptr_null(tracker_stop_reason);
}
END_TEST

START_TEST(lack_of_memory_stops_the_tracker)
{
    refuse_system_call(SYS_mmap);
    range_set_add(&set, (struct address_range){ 100, 200 });
    ck_assert_ptr_nonnull(tracker_stop_reason);
}
END_TEST

void add_range_set_tests(TCase *tests)
{
    tcase_add_test(tests, random_changes_leave_the_same_addresses_as_in_a_bitmap);
    tcase_add_test(tests, extending_covers_a_gap_up_to_the_limit);
    tcase_add_test(tests, removal_takes_one_exact_entry_and_frees_its_place);
    tcase_add_test(tests, lack_of_memory_stops_the_tracker);
}
