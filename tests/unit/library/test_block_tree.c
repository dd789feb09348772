#include <pthread.h>

#include "analyse/blocks/large_blocks.h"
#include "image/own/scan_memory.h"
#include "index/block_cursor.h"
#include "index/table_directory.h"
#include "listing/foreign_tree.h"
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

static const unsigned granule_shifts[TIER_COMPACT + 1] = { 3, 4, 5, 10, 15, 20, 25, 30, 33 };
static struct block_tree tree;
static struct large_blocks large_index;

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
        if (footprint_is_common(place->footprint) && random_below(2)) {
            place->block.start = align_up(place->block.start, COMPACT_UNIT_BYTES);
            place->footprint = align_down(place->footprint, COMPACT_UNIT_BYTES);
            place->block.extent = place->footprint - COMPACT_GAP_BYTES;
            place->block.size = place->block.extent - random_below(lower_of(place->block.extent, 40) + 1);
            place->block.site = (uint32_t)(1 + random_below((size_t)9 << (COMPACT_SITE_BITS - 3)));
        }
        next = place->block.start + place->footprint;
    }

    const struct place middle = places[MODEL_BLOCKS / 2];
    for (struct place *place = places; place < places + MODEL_BLOCKS; place++)
        place->block.start += BORDER - align_down(middle.block.start + middle.footprint / 2, COMPACT_UNIT_BYTES);
}

static void assert_gap_is_empty(struct address_range gap)
{
    for (const struct place *place = places; place < places + MODEL_BLOCKS; place++)
        if (place->is_live && place->block.start < gap.end && place->block.start + place->block.size >= gap.start &&
            gap.start < gap.end && place->footprint < 1 << LARGE_GRANULE_SHIFT)
            ck_abort_msg("a block lies in the gap at %#lx", gap.start);
}

/* The scan's way: large blocks from their own index, and then small ones. */
static void assert_direct_lookup_agrees(uintptr_t address, const struct block_record *expected)
{
    struct address_range gap = { address - 3000, address + 3000 };
    struct block_record small = { 0 };
    bool may_have_small_blocks;
    const struct scan_block large = large_blocks_find(&large_index, address, &may_have_small_blocks);

    if (address - large.start >= higher_of(large.size, 1))
        ck_abort_msg("the answer for %#lx does not hold it", address);
    if (large.mark == NULL && may_have_small_blocks && !block_tree_find_small(&tree, address, &gap, &small)) {
        assert_gap_is_empty(gap);
        small.start = 0;
    }
    if ((large.mark != NULL ? large.start : small.start) != (expected != NULL ? expected->start : 0))
        ck_abort_msg("wrong direct answer for %#lx", address);
    for (const struct place *place = places; large.mark == NULL && place < places + MODEL_BLOCKS; place++)
        if (place->is_live && (!may_have_small_blocks || place->footprint >= 1 << LARGE_GRANULE_SHIFT) &&
            place->block.start < large.start + large.size && place->block.start + place->block.size > large.start)
            ck_abort_msg("a block lies in the vacancy at %#lx", large.start);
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
    assert_direct_lookup_agrees(address, expected);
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
    for (unsigned tier_count = 1; tier_count <= TIER_COMPACT; tier_count++) {
        draw_places(tier_count);
        for (int step = 0; step < 4 * MODEL_BLOCKS; step++)
            toggle(&places[random_below(MODEL_BLOCKS)]);
        if (!places[MODEL_BLOCKS / 2].is_live)
            toggle(&places[MODEL_BLOCKS / 2]);
        large_index = large_blocks_start(&tree, scan_memory_resize);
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

    for (unsigned tier = 0; tier < TIER_COMPACT; tier++) {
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
    ck_assert_ptr_null(tree_slot(&tree, TIER_COMMON, 2 * ADDRESS_LIMIT - 64));
}
END_TEST

static int insert_chunk(uintptr_t start, size_t size, uint32_t site)
{
    return block_tree_insert(&tree, &(struct block_record){ start, size, 40, site, NULL }, 48);
}

START_TEST(block_of_glibcs_is_compact_while_its_site_and_slack_fit)
{
    struct block_record found;

    ck_assert(!block_tree_has_leaf(&tree, ALL_TIERS, BORDER));
    ck_assert_int_eq(insert_chunk(BORDER + 16, 9, (1 << COMPACT_SITE_BITS) - 1), 0);
    ck_assert_uint_eq(tree.used_tiers, 1 << TIER_COMPACT);
    ck_assert(compact_slot_starts_at(tree_slot(&tree, TIER_COMPACT, BORDER), BORDER + 16));
    ck_assert(!compact_slot_starts_at(tree_slot(&tree, TIER_COMPACT, BORDER), BORDER));

    /* Each replaces the one before, in whichever tier that is. */
    static const struct {
        size_t size;
        uint32_t site;
    } others[] = { { 8, 5 }, { 40, 6 }, { 40, 1 << COMPACT_SITE_BITS }, { 33, 7 }, { 33, SITE_WATCHED | 7 } };
    for (size_t i = 0; i < COUNT_OF(others); i++) {
        ck_assert_int_eq(insert_chunk(BORDER + 16, others[i].size, others[i].site), 0);
        ck_assert(block_tree_find(&tree, BORDER + 16, &found) && found.size == others[i].size &&
                  found.site == others[i].site);
    }
    ck_assert(block_tree_remove(&tree, BORDER + 16, &found) && !block_tree_remove(&tree, BORDER + 16, &found));
}
END_TEST

START_TEST(mark_of_a_removed_block_does_not_pass_to_the_next)
{
    struct block_record found;

    ck_assert_int_eq(insert_chunk(BORDER, 40, 5), 0);
    ck_assert(block_tree_find(&tree, BORDER, &found));
    *found.mark = 3;
    ck_assert(block_tree_remove(&tree, BORDER, &found));
    ck_assert_int_eq(insert_chunk(BORDER, 40, 5), 0);
    ck_assert(block_tree_find(&tree, BORDER, &found) && *found.mark == 0);
}
END_TEST

START_TEST(new_site_keeps_the_size_and_the_mark)
{
    static const size_t sizes[] = { 33, 400, 4000 };
    static const uint32_t sites[] = { 6, SITE_WATCHED | 6, 7 };
    struct block_record found;

    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        const uintptr_t start = BORDER + i * 1024;

        ck_assert_int_eq(i == 0 ? insert_chunk(start, sizes[i], 5) : insert(start, sizes[i], 5), 0);
        ck_assert(block_tree_find_start(&tree, start, &found));
        *found.mark = 3;
        for (size_t j = 0; j < COUNT_OF(sites); j++) {
            ck_assert_int_eq(block_tree_set_site(&tree, &found, sites[j]), 0);
            ck_assert(block_tree_find_start(&tree, start, &found));
            ck_assert(found.site == sites[j] && found.size == sizes[i] && *found.mark == 3);
        }
    }
}
END_TEST

/* One page at a time, so that some compact slots lie across two parts. */
static const void *first_page(void *unused, struct address_range wanted, struct address_range *part)
{
    (void)unused;
    *part = (struct address_range){ wanted.start, lower_of(page_up(wanted.start + 1), wanted.end) };
    return (const void *)part->start;
}

static void add_up_sites(void *total, const struct block_record *block)
{
    ck_assert_uint_eq(block->start, BORDER + 48 * (uintptr_t)block->site);
    *(size_t *)total += block->site;
}

START_TEST(reader_of_a_foreign_tree_meets_each_block_once_in_either_version)
{
    enum {
        COUNT = 10000
    };
    struct memory_view memory = memory_view_of_self();
    size_t total = 0, common_total = 0;

    memory.first_readable = first_page;
    for (uint32_t site = 1; site <= COUNT; site++)
        ck_assert_int_eq(insert_chunk(BORDER + 48 * (uintptr_t)site, site == 77 ? 0 : 40, site), 0);
    foreign_tree_visit(&memory, (uintptr_t)&tree,
                       directory_sizes(&(struct table_directory){ .version = DIRECTORY_VERSION }), add_up_sites,
                       &total);
    ck_assert_uint_eq(total, (size_t)COUNT * (COUNT + 1) / 2);
    foreign_tree_visit(
        &memory, (uintptr_t)&tree,
        (struct table_sizes){ directory_sizes(&(struct table_directory){ .version = 1 }).tier_count, ADDRESS_BITS },
        add_up_sites, &common_total);
    ck_assert_uint_eq(common_total, 77);
}
END_TEST

static void add_up_starts(void *total, const struct block_record *block)
{
    *(uintptr_t *)total += block->start;
}

static uintptr_t sum_of_foreign_starts(const void *foreign, unsigned version)
{
    struct memory_view memory = memory_view_of_self();
    uintptr_t total = 0;

    memory.first_readable = first_page;
    foreign_tree_visit(&memory, (uintptr_t)foreign, directory_sizes(&(struct table_directory){ .version = version }),
                       add_up_starts, &total);
    return total;
}

/* Version 2 is for addresses of 47 bits, so each of its tiers has half as many branches. */
START_TEST(block_above_47_bits_is_kept_and_an_older_tree_is_read_without_those)
{
    static void *older[TIER_COUNT][ROOT_WIDTH / 2];
    const uintptr_t low = ((uintptr_t)1 << 47) - LEAF_SPAN, high = ADDRESS_LIMIT - LEAF_SPAN;
    struct block_cursor cursor;
    struct block_record found;

    ck_assert(insert(low, 64, 1) == 0 && insert(high, 64, 2) == 0);
    block_cursor_start(&cursor, &tree, (struct address_range){ (uintptr_t)1 << 47, UINTPTR_MAX }, false);
    ck_assert(block_cursor_next(&cursor, &found) && found.start == high && found.site == 2);
    ck_assert_uint_eq(sum_of_foreign_starts(&tree, DIRECTORY_VERSION), low + high);

    for (size_t tier = 0; tier < TIER_COUNT; tier++)
        for (size_t index = 0; index < COUNT_OF(older[tier]); index++)
            older[tier][index] = (void *)tree.branches[tier][index];
    ck_assert_uint_eq(sum_of_foreign_starts(older, 2), low);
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
    tcase_add_test(tests, block_of_glibcs_is_compact_while_its_site_and_slack_fit);
    tcase_add_test(tests, mark_of_a_removed_block_does_not_pass_to_the_next);
    tcase_add_test(tests, reader_of_a_foreign_tree_meets_each_block_once_in_either_version);
    tcase_add_test(tests, block_above_47_bits_is_kept_and_an_older_tree_is_read_without_those);
    tcase_add_test(tests, new_site_keeps_the_size_and_the_mark);
    tcase_add_test(tests, cursor_skips_blocks_that_are_marked_while_it_walks);
    tcase_add_test(tests, only_a_new_leaf_needs_memory);
    tcase_add_test(tests, threads_that_race_for_new_leaves_lose_no_block);
}
