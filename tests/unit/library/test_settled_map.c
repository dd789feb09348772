#include "scanner/settled_map.h"
#include "suites.h"

enum {
    GRANULE = SETTLED_GRANULE_BYTES,
    REGION = SETTLED_REGION_BYTES,
};

static const uintptr_t base = (uintptr_t)REGION * 1000;

static void *allocate(void *old, size_t old_bytes, size_t new_bytes)
{
    (void)old;
    (void)old_bytes;
    return map_test_pages(align_up(new_bytes, PAGE_BYTES) / PAGE_BYTES);
}

static void *refuse(void *old, size_t old_bytes, size_t new_bytes)
{
    (void)old;
    (void)old_bytes;
    (void)new_bytes;
    return NULL;
}

static bool holds(const struct settled_map *map, uintptr_t address)
{
    return map->regions != NULL && settled_map_holds(map, address);
}

START_TEST(holds_exactly_the_whole_granules_of_the_range_in_the_region_of_the_address)
{
    const size_t reach = 200 * (size_t)GRANULE;

    for (unsigned seed = 0; seed < 500; seed++) {
        struct settled_map map = { .allocate = allocate };

        random_seed(seed);
        const uintptr_t start = base - reach + random_below(2 * reach), end = start + 1 + random_below(reach);
        const uintptr_t address = start + random_below(end - start), granule = align_down(address, GRANULE);
        const bool is_taken = granule >= start && granule + GRANULE <= end;

        settled_map_add(&map, (struct address_range){ start, end }, address);
        for (uintptr_t other = base - 2 * reach; other < base + 3 * reach; other += GRANULE) {
            const bool is_due =
                is_taken && other >= start && other + GRANULE <= end && (other < base) == (address < base);

            if (holds(&map, other) != is_due || holds(&map, other + GRANULE - 1) != is_due)
                ck_abort_msg("with seed %u, the granule at %#zx is wrong", seed, other);
        }
    }
}
END_TEST

START_TEST(regions_that_share_a_place_are_not_confused)
{
    struct settled_map map = { .allocate = allocate };
    const uintptr_t rival = base + (uintptr_t)REGION * SETTLED_REGION_COUNT;

    settled_map_add(&map, (struct address_range){ base, base + GRANULE }, base);
    settled_map_add(&map, (struct address_range){ rival + GRANULE, rival + REGION }, rival + GRANULE);
    ck_assert(holds(&map, base) && !holds(&map, rival) && !holds(&map, base + GRANULE));
}
END_TEST

START_TEST(without_memory_a_range_is_forgotten)
{
    struct settled_map map = { .allocate = refuse };
    const struct address_range range = { base, base + 2 * (uintptr_t)REGION };

    settled_map_add(&map, range, base);
    ck_assert(!holds(&map, base));
    map.allocate = allocate;
    settled_map_add(&map, range, base);
    map.allocate = refuse;
    settled_map_add(&map, range, base + REGION);
    ck_assert(holds(&map, base + REGION - 1) && !holds(&map, base + REGION));
}
END_TEST

void add_settled_map_tests(TCase *tests)
{
    tcase_add_test(tests, holds_exactly_the_whole_granules_of_the_range_in_the_region_of_the_address);
    tcase_add_test(tests, regions_that_share_a_place_are_not_confused);
    tcase_add_test(tests, without_memory_a_range_is_forgotten);
}
