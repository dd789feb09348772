#include <pthread.h>

#include "index/block_tree.h"
#include "suites.h"

enum {
    MODEL_BLOCKS = 400,
    THREAD_COUNT = 4,
    RACED_LEAVES = 200,
};

#define ADDRESS_LIMIT ((uintptr_t)1 << ADDRESS_BITS)
#define LEAF_SPAN ((uintptr_t)1 << COMMON_LEAF_SHIFT)
/* A border between leaves in every tier. The tree never touches a block, so nothing need be mapped there. */
#define BORDER ((uintptr_t)1 << 44)

static const unsigned granule_shifts[TIER_COUNT + 1] = { 3, 4, 5, 10, 15, 20, 25, 30, 33 };
static struct block_tree tree;

/* Places for blocks, by rising address. */
static struct place {
    struct block_record block;
    size_t footprint;
    bool is_live;
} places[MODEL_BLOCKS];

static int insert(uintptr_t start, size_t size, uint32_t site)
{
    return block_tree_insert(&tree, &(struct block_record){ start, size, size, site, NULL }, higher_of(size, 8));
}

static bool is_same(const struct block_record *left, const struct block_record *right)
{
    return left->start == right->start && left->size == right->size && left->extent == right->extent &&
           left->site == right->site;
}

static size_t draw_footprint(unsigned tier_count)
{
    const size_t tier = random_below(tier_count);
    const size_t least = (size_t)1 << granule_shifts[tier], limit = (size_t)1 << granule_shifts[tier + 1];
    const size_t choices[] = { least, limit - WORD_BYTES, align_down(least + random_below(limit - least), WORD_BYTES) };

    return choices[random_below(COUNT_OF(choices))];
}

/* Most places touch their neighbours, and the middle one lies across the border. */
static void draw_places(unsigned tier_count)
{
    uintptr_t next = 0;

    for (struct place *place = places; place < places + MODEL_BLOCKS; place++) {
        place->footprint = draw_footprint(tier_count);
        place->block.start = next + (random_below(4) == 0 ? draw_footprint(tier_count) : 0);
        place->block.extent = place->footprint - random_below(2) * WORD_BYTES;
        place->block.size = random_below(2) ? place->block.extent : random_below(place->block.extent + 1);
        place->block.site = (uint32_t)(1 + random_below(2 * (size_t)SITE_WATCHED - 1));
        next = place->block.start + place->footprint;
    }

    const struct place middle = places[MODEL_BLOCKS / 2];
    for (struct place *place = places; place < places + MODEL_BLOCKS; place++)
        place->block.start += BORDER - middle.block.start - align_down(middle.footprint / 2, WORD_BYTES);
}

static void assert_lookups_agree(uintptr_t address)
{
    const struct block_record *expected = NULL;
    struct block_record found;

    for (const struct place *place = places; place < places + MODEL_BLOCKS; place++)
        if (place->is_live && address - place->block.start < higher_of(place->block.size, 1))
            expected = &place->block;
    if (block_tree_find(&tree, address, &found) ? expected == NULL || !is_same(&found, expected) : expected != NULL)
        ck_abort_msg("wrong block around %#lx", address);
    if (block_tree_find_start(&tree, address, &found) != (expected != NULL && expected->start == address))
        ck_abort_msg("wrong block at %#lx", address);
}

static void assert_cursor_agrees(struct address_range range)
{
    struct block_cursor cursor;
    struct block_record found;

    block_cursor_start(&cursor, &tree, range, false);
    for (const struct place *place = places; place < places + MODEL_BLOCKS; place++)
        if (place->is_live && range_contains(range, place->block.start))
            ck_assert(block_cursor_next(&cursor, &found) && is_same(&found, &place->block));
    ck_assert(!block_cursor_next(&cursor, &found));
}

static void toggle(struct place *place)
{
    struct block_record removed;

    ck_assert_int_eq(block_tree_remove(&tree, place->block.start, &removed), place->is_live);
    if (place->is_live)
        ck_assert(is_same(&removed, &place->block));
    else
        ck_assert_int_eq(block_tree_insert(&tree, &place->block, place->footprint), 0);
    place->is_live = !place->is_live;
}

/* Each round adds a tier, so that small blocks also get to lie close together. */
START_TEST(random_blocks_of_every_tier_are_found_as_in_a_plain_list)
{
    for (unsigned tier_count = 1; tier_count <= TIER_COUNT; tier_count++) {
        draw_places(tier_count);
        for (int step = 0; step < 4 * MODEL_BLOCKS; step++)
            toggle(&places[random_below(MODEL_BLOCKS)]);
        if (!places[MODEL_BLOCKS / 2].is_live)
            toggle(&places[MODEL_BLOCKS / 2]);
        for (const struct place *place = places; place < places + MODEL_BLOCKS; place++) {
            const size_t size = place->block.size;
            const size_t offsets[] = { SIZE_MAX, 0, 1, size - 1, size, random_below(place->footprint) };

            for (size_t i = 0; i < COUNT_OF(offsets); i++)
                assert_lookups_agree(place->block.start + offsets[i]);
        }
        assert_cursor_agrees((struct address_range){ 0, UINTPTR_MAX });
        for (size_t first = 0; first + 20 < MODEL_BLOCKS; first += 20)
            assert_cursor_agrees((struct address_range){ places[first].block.start + random_below(2),
                                                         places[first + 20].block.start + random_below(2) });
        for (struct place *place = places; place < places + MODEL_BLOCKS; place++)
            if (place->is_live)
                toggle(place);
    }
    ck_assert_uint_eq(tree.used_tiers, (1 << TIER_COUNT) - 1);
}
END_TEST

START_TEST(longest_block_of_each_tier_is_found_across_a_border_from_its_last_byte)
{
    struct block_record found;

    for (unsigned tier = 0; tier < TIER_COUNT; tier++) {
        const size_t size = ((size_t)1 << granule_shifts[tier + 1]) - 1;

        ck_assert_int_eq(insert(BORDER - 8, size, 7), 0);
        ck_assert(block_tree_find(&tree, BORDER - 8 + size - 1, &found) && found.size == size);
        ck_assert(!block_tree_find(&tree, BORDER - 8 + size, &found));
        ck_assert(block_tree_remove(&tree, BORDER - 8, &found));
    }
}
END_TEST

START_TEST(addresses_past_the_limit_are_refused)
{
    struct block_record found;

    ck_assert_int_eq(insert(ADDRESS_LIMIT - 64, 64, 1), 0);
    ck_assert_int_eq(insert(ADDRESS_LIMIT, 64, 1), -ERANGE);
    ck_assert(block_tree_find(&tree, ADDRESS_LIMIT - 1, &found));
    ck_assert(!block_tree_find(&tree, ADDRESS_LIMIT, &found) && !block_tree_find(&tree, UINTPTR_MAX, &found));
    ck_assert_ptr_null(block_tree_common_slot(&tree, 2 * ADDRESS_LIMIT - 64));
}
END_TEST

START_TEST(inline_path_sees_the_same_slot)
{
    ck_assert_ptr_null(block_tree_common_slot(&tree, BORDER + 16));
    ck_assert(!block_tree_has_leaf(&tree, BORDER));
    ck_assert_int_eq(insert(BORDER + 16, 40, 9), 0);
    ck_assert(block_tree_has_leaf(&tree, BORDER));

    const uint64_t head = *block_tree_common_slot(&tree, BORDER + 16);
    ck_assert(block_head_starts_at(head, BORDER + 16) && !block_head_starts_at(head, BORDER));
    ck_assert_uint_eq(block_head_site(head), 9);
}
END_TEST

START_TEST(new_site_keeps_the_size_and_the_mark)
{
    struct block_record found;

    for (size_t size = 40; size <= 4000; size *= 100) {
        ck_assert_int_eq(insert(BORDER + size, size, 5), 0);
        ck_assert(block_tree_find_start(&tree, BORDER + size, &found));
        *found.mark = 3;
        block_tree_set_site(&found, SITE_WATCHED | 6);
        ck_assert(block_tree_find_start(&tree, BORDER + size, &found));
        ck_assert(found.site == (SITE_WATCHED | 6) && found.size == size && *found.mark == 3);
    }
}
END_TEST

START_TEST(cursor_skips_blocks_that_are_marked_while_it_walks)
{
    struct block_cursor cursor;
    struct block_record found;

    for (size_t i = 0; i < 3; i++)
        ck_assert_int_eq(insert(BORDER + 64 * i, 64, 1), 0);
    block_cursor_start(&cursor, &tree, (struct address_range){ 0, UINTPTR_MAX }, true);
    ck_assert(block_cursor_next(&cursor, &found) && found.start == BORDER);
    ck_assert(block_tree_find(&tree, BORDER + 64, &found));
    *found.mark = 1;
    ck_assert(block_cursor_next(&cursor, &found) && found.start == BORDER + 128);
}
END_TEST

START_TEST(only_a_new_leaf_needs_memory)
{
    struct block_record found;

    ck_assert_int_eq(insert(BORDER, 64, 1), 0);
    refuse_system_call(SYS_mmap);
    ck_assert_int_eq(insert(BORDER + 64, 64, 1), 0);
    ck_assert_int_eq(insert(BORDER + LEAF_SPAN, 64, 1), -ENOMEM);
    ck_assert_int_eq(insert(2 * BORDER, 64, 1), -ENOMEM);
    ck_assert(block_tree_find(&tree, BORDER + 64, &found) && !block_tree_find(&tree, BORDER + LEAF_SPAN, &found));
}
END_TEST

static void *insert_into_each_leaf(void *first)
{
    for (uintptr_t leaf = 0; leaf < RACED_LEAVES; leaf++)
        insert((uintptr_t)first + leaf * LEAF_SPAN, 64, 1);
    return NULL;
}

START_TEST(threads_that_race_for_new_leaves_lose_no_block)
{
    pthread_t threads[THREAD_COUNT];
    struct block_record found;

    for (uintptr_t i = 0; i < THREAD_COUNT; i++)
        ck_assert_int_eq(pthread_create(&threads[i], NULL, insert_into_each_leaf, (void *)(BORDER + 64 * i)), 0);
    for (uintptr_t i = 0; i < THREAD_COUNT; i++) {
        pthread_join(threads[i], NULL);
        for (uintptr_t leaf = 0; leaf < RACED_LEAVES; leaf++)
            ck_assert(block_tree_find_start(&tree, BORDER + 64 * i + leaf * LEAF_SPAN, &found));
    }
}
END_TEST

void add_block_tree_tests(TCase *tests)
{
    tcase_add_test(tests, random_blocks_of_every_tier_are_found_as_in_a_plain_list);
    tcase_add_test(tests, longest_block_of_each_tier_is_found_across_a_border_from_its_last_byte);
    tcase_add_test(tests, addresses_past_the_limit_are_refused);
    tcase_add_test(tests, inline_path_sees_the_same_slot);
    tcase_add_test(tests, new_site_keeps_the_size_and_the_mark);
    tcase_add_test(tests, cursor_skips_blocks_that_are_marked_while_it_walks);
    tcase_add_test(tests, only_a_new_leaf_needs_memory);
    tcase_add_test(tests, threads_that_race_for_new_leaves_lose_no_block);
}
