#include <pthread.h>

#include "index/block_tree.h"
#include "suites.h"
#include "track/stacks/site_store.h"

enum {
    THREAD_COUNT = 4,
    SITE_COUNT = 20000
};

static uint32_t site_store_count(void)
{
    return site_store_all()->count;
}

/* What follows the frames is junk that differs from call to call, as on a real stack. */
static void fill(union site_buffer *buffer, uint32_t key, uint16_t frame_count)
{
    static _Atomic unsigned char junk;

    memset(buffer, ++junk, sizeof *buffer);
    buffer->site = (struct site){ .frame_count = frame_count };
    for (uint16_t i = 0; i < frame_count; i++)
        buffer->site.frames[i] = i + 1 == frame_count ? key : i + 1U;
}

static uint32_t intern(uint32_t key, uint16_t frame_count)
{
    union site_buffer buffer;

    fill(&buffer, key, frame_count);
    return site_store_intern(&buffer.site);
}

START_TEST(equal_stacks_share_a_number_and_others_do_not)
{
    static const uint16_t lengths[] = { 1, 2, 3, MOST_FRAMES - 1, MOST_FRAMES };

    ck_assert_int_eq(site_store_set_up(), 0);
    for (size_t i = 0; i < COUNT_OF(lengths); i++) {
        const uint32_t count = site_store_count(), number = intern(77, lengths[i]);
        const struct site *site = site_store_get(number | SITE_WATCHED);

        ck_assert(number >= count && number > SITE_WITHOUT_STACK && number < site_store_count());
        ck_assert_uint_eq(intern(77, lengths[i]), number);
        ck_assert_uint_ne(intern(78, lengths[i]), number);
        ck_assert(site->frame_count == lengths[i] && site->frames[lengths[i] - 1] == 77);
    }
}
END_TEST

START_TEST(every_field_but_the_number_tells_sites_apart)
{
    static const struct site heads[] = { { .epoch = 1 }, { .type = 1 }, { .function = 1 }, { .flags = 1 } };
    union site_buffer buffer;

    ck_assert_int_eq(site_store_set_up(), 0);

    const uint32_t plain = intern(0, 0);
    for (size_t i = 0; i < COUNT_OF(heads); i++) {
        buffer.site = heads[i];
        ck_assert_uint_eq(site_store_intern(&buffer.site), plain + 1 + i);
    }
    buffer.site = (struct site){ .number = 99 };
    ck_assert_uint_eq(site_store_intern(&buffer.site), plain);
}
END_TEST

static void *intern_all(void *numbers)
{
    for (uint32_t key = 0; key < SITE_COUNT; key++)
        ((uint32_t *)numbers)[key] = intern(key + 1, 5);
    return NULL;
}

START_TEST(threads_agree_on_numbers_while_the_store_grows)
{
    static uint32_t numbers[THREAD_COUNT][SITE_COUNT];
    pthread_t threads[THREAD_COUNT];

    ck_assert_int_eq(site_store_set_up(), 0);

    const uint32_t count_before = site_store_count();
    for (size_t i = 0; i < THREAD_COUNT; i++)
        ck_assert_int_eq(pthread_create(&threads[i], NULL, intern_all, numbers[i]), 0);
    for (size_t i = 0; i < THREAD_COUNT; i++) {
        pthread_join(threads[i], NULL);
        ck_assert(memcmp(numbers[i], numbers[0], sizeof numbers[0]) == 0);
    }
    ck_assert_uint_eq(site_store_count(), count_before + SITE_COUNT);
    for (uint32_t key = 0; key < SITE_COUNT; key++)
        ck_assert_uint_eq(site_store_get(numbers[0][key])->frames[4], key + 1);
}
END_TEST

START_TEST(known_sites_are_still_found_when_memory_has_run_out)
{
    ck_assert_int_eq(site_store_set_up(), 0);

    const uint32_t known = intern(1, 100);
    uint32_t key = 2;
    refuse_system_call(SYS_mmap);
    while (key < SITE_COUNT && intern(key, 100) != SITE_NONE)
        key++;
    ck_assert_uint_lt(key, SITE_COUNT);
    ck_assert(known != SITE_NONE && intern(1, 100) == known);
}
END_TEST

void add_site_store_tests(TCase *tests)
{
    tcase_add_test(tests, equal_stacks_share_a_number_and_others_do_not);
    tcase_add_test(tests, every_field_but_the_number_tells_sites_apart);
    tcase_add_test(tests, threads_agree_on_numbers_while_the_store_grows);
    tcase_add_test(tests, known_sites_are_still_found_when_memory_has_run_out);
}
