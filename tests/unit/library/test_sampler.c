#include <math.h>

#include "suites.h"
#include "track/state/sampler.h"

enum {
    MEAN_BYTES = 4096,
    BLOCK_COUNT = 50000,
};

#define HEAP ((uintptr_t)1 << 40)

static const struct caller programs = { .return_address = 0x5000 }, loaders = { .return_address = 0x1000 };

static void turn_on(void)
{
    sampler_set_up(MEAN_BYTES, (struct address_range){ 0x1000, 0x2000 });
}

static bool is_chosen(size_t size)
{
    return !sampler_passes_allocation(size, &programs) && sampler_draws(size);
}

/* The sizes of a round add up to the mean, so a fixed stride would always choose the same one. The bounds are seven
 * standard deviations wide. */
START_TEST(each_size_has_its_chance_whatever_the_pattern)
{
    static const size_t sizes[] = { 96, 1000, 3000 };
    const double rounds = 400000;
    double chosen[COUNT_OF(sizes)] = { 0 };

    turn_on();
    for (size_t round = 0; round < (size_t)rounds; round++)
        for (size_t i = 0; i < COUNT_OF(sizes); i++)
            chosen[i] += is_chosen(sizes[i]);
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        const double chance = 1 - exp(-(double)sizes[i] / MEAN_BYTES);

        ck_assert_double_eq_tol(chosen[i], rounds * chance, 7 * sqrt(rounds * chance * (1 - chance)));
    }
}
END_TEST

START_TEST(mean_of_one_chooses_every_block_with_a_byte)
{
    sampler_set_up(1, (struct address_range){ 0 });
    for (int i = 0; i < 1000; i++)
        ck_assert(is_chosen(1) && !is_chosen(0));
}
END_TEST

START_TEST(nothing_passes_while_off_or_held_or_for_the_loader)
{
    this_thread.bytes_to_sample = SIZE_MAX;
    ck_assert(!sampler_passes_allocation(1, &programs) && !sampler_passes_free((void *)HEAP));
    turn_on();
    ck_assert(sampler_passes_allocation(1, &programs) && sampler_passes_free((void *)HEAP));
    ck_assert(!sampler_passes_allocation(1, &loaders));
    sampler.holds |= HOLD_FOR_GATE;
    ck_assert(!sampler_passes_allocation(1, &programs) && !sampler_passes_free((void *)HEAP));
}
END_TEST

static const void *whole_range(void *unused, struct address_range wanted, struct address_range *part)
{
    (void)unused;
    *part = wanted;
    return (const void *)wanted.start;
}

static void count_block(void *count, const struct block_record *block)
{
    *(size_t *)count += block->start == HEAP + 48 * block->size;
}

static size_t count_blocks(void)
{
    struct memory_view memory = memory_view_of_self();
    size_t count = 0;

    memory.first_readable = whole_range;
    sample_table_visit(&memory, (uintptr_t)&sampler.blocks, count_block, &count);
    return count;
}

START_TEST(recorded_block_never_passes_through_free_until_it_is_removed)
{
    struct block_record removed;

    turn_on();
    for (int round = 0; round < 2; round++)
        for (size_t i = 0; i < BLOCK_COUNT; i++)
            if (sampler_add(&(struct block_record){ HEAP + 48 * i, i, i, 2, NULL }) != 0)
                ck_abort_msg("block %zu was not added", i);
    ck_assert_uint_eq(count_blocks(), BLOCK_COUNT);
    for (size_t i = 0; i < BLOCK_COUNT; i++)
        if (sampler_passes_free((void *)(HEAP + 48 * i)) || !sampler_remove(HEAP + 48 * i, &removed) ||
            removed.size != i || sampler_remove(HEAP + 48 * i, &removed))
            ck_abort_msg("block %zu is wrong", i);
    ck_assert_uint_eq(count_blocks(), 0);
    ck_assert(sampler_passes_free((void *)HEAP));
}
END_TEST

START_TEST(filter_does_not_wrap_round)
{
    const uintptr_t stride = (uintptr_t)FILTER_PLACES << FILTER_SHIFT;
    struct block_record removed;

    turn_on();
    for (size_t i = 0; i <= UINT8_MAX + 1; i++)
        ck_assert_int_eq(sampler_add(&(struct block_record){ HEAP + i * stride, 1, 1, 2, NULL }), 0);
    for (size_t i = 0; i <= UINT8_MAX + 1; i++)
        ck_assert(!sampler_passes_free((void *)(HEAP + i * stride)) && sampler_remove(HEAP + i * stride, &removed));
}
END_TEST

void add_sampler_tests(TCase *tests)
{
    tcase_add_test(tests, each_size_has_its_chance_whatever_the_pattern);
    tcase_add_test(tests, mean_of_one_chooses_every_block_with_a_byte);
    tcase_add_test(tests, nothing_passes_while_off_or_held_or_for_the_loader);
    tcase_add_test(tests, recorded_block_never_passes_through_free_until_it_is_removed);
    tcase_add_test(tests, filter_does_not_wrap_round);
}
