#include "scanner/heuristics.h"
#include "toy_heap.h"

enum {
    ALL_HEURISTICS = (1 << HEURISTIC_COUNT) - 1,
    NO_HEURISTIC = HEURISTIC_COUNT,
    CODE = 0x10000,
    VTABLE_WORDS_READ = 21,
};

static uintptr_t vtables[2][32];

static int explain(const struct toy_block *block, size_t offset)
{
    const struct scan_block view = { .start = block->start, .size = block->size, .extent = block->extent };

    return (int)heuristics_explain(&toy.heap, &view, block->start + offset);
}

static struct toy_block *add_headed_block(size_t size, uintptr_t first_word, uintptr_t second_word)
{
    struct toy_block *block = toy_add_block(size);

    toy.heap.heuristics = ALL_HEURISTICS;
    block->words[0] = first_word;
    block->words[1] = second_word;
    return block;
}

/* Its second base is at offset 16. */
static struct toy_block *add_object_with_two_bases(void)
{
    struct toy_block *object = add_headed_block(32, (uintptr_t)vtables[0], 0);

    toy.file_data = (struct address_range){ (uintptr_t)vtables, (uintptr_t)vtables + sizeof vtables };
    toy.file_code = (struct address_range){ CODE, CODE + PAGE_BYTES };
    vtables[0][0] = vtables[0][1] = vtables[1][0] = vtables[1][1] = CODE;
    object->words[2] = (uintptr_t)vtables[1];
    return object;
}

/* A table of hashbrown's with entries of 24 bytes, of which the first is in use. Returns the offset of its control
 * bytes in *offset. */
static struct toy_block *add_hash_table(size_t buckets, size_t spare_bytes, size_t *offset)
{
    *offset = align_up(24 * buckets, 16);

    struct toy_block *table = add_headed_block(*offset + buckets + 16 + spare_bytes, 0, 0);
    unsigned char *control = (unsigned char *)table->words + *offset;

    memset(control, 0xff, buckets + 16);
    control[0] = control[buckets < 16 ? 16 : buckets] = 0x35;
    return table;
}

START_TEST(hash_table_is_held_by_its_control_bytes)
{
    size_t offset;
    struct toy_block *table = add_hash_table((size_t)4 << _i, 0, &offset);
    const struct scan_block view = { .start = table->start, .size = table->size, .extent = table->extent };

    ck_assert_int_eq(explain(table, offset), HEURISTIC_HASHBROWN);
    ck_assert_uint_eq(heuristics_reach(&toy.heap, &view), offset + 1);
    ck_assert_int_eq(explain(table, offset - 16), NO_HEURISTIC);
    toy.heap.heuristics = ALL_HEURISTICS & ~(1 << HEURISTIC_HASHBROWN);
    ck_assert_int_eq(explain(table, offset), NO_HEURISTIC);
}
END_TEST

START_TEST(hash_table_needs_its_size_its_copy_and_valid_bytes)
{
    size_t offset;
    struct toy_block *table = add_hash_table(32, 8, &offset);

    ck_assert_int_eq(explain(table, offset), NO_HEURISTIC);
    toy.traits[table->site] = TRAIT_SIZE_IS_ROUNDED;
    ck_assert_int_eq(explain(table, offset), HEURISTIC_HASHBROWN);

    table = add_hash_table(1024, 0, &offset);
    memset((char *)table->words + offset + 16, 0x11, 800);
    memset((char *)table->words + offset, 0x35, 16);
    memset((char *)table->words + offset + 1024, 0x35, 16);
    ck_assert_int_eq(explain(table, offset), HEURISTIC_HASHBROWN);

    table = add_hash_table(32, 0, &offset);
    ((unsigned char *)table->words)[offset + 32] = 0x36;
    ck_assert_int_eq(explain(table, offset), NO_HEURISTIC);

    table = add_hash_table(32, 0, &offset);
    ((unsigned char *)table->words)[offset + 20] = 0x81;
    ck_assert_int_eq(explain(table, offset), NO_HEURISTIC);
    memset(table->words, 0, table->size);
    ck_assert_int_eq(explain(table, offset), NO_HEURISTIC);
}
END_TEST

START_TEST(string_needs_its_offset_its_capacity_and_a_length_that_fits)
{
    ck_assert_int_eq(explain(add_headed_block(35, 10, 10), 24), HEURISTIC_STDSTRING);
    ck_assert_int_eq(explain(add_headed_block(35, 10, 10), 16), NO_HEURISTIC);
    ck_assert_int_eq(explain(add_headed_block(36, 10, 10), 24), NO_HEURISTIC);
    ck_assert_int_eq(explain(add_headed_block(35, 11, 10), 24), NO_HEURISTIC);
}
END_TEST

START_TEST(length_prefix_is_the_size_of_the_rest)
{
    ck_assert_int_eq(explain(add_headed_block(48, 40, 0), 8), HEURISTIC_LENGTH64);
    ck_assert_int_eq(explain(add_headed_block(48, 41, 0), 8), NO_HEURISTIC);
    ck_assert_int_eq(explain(add_headed_block(48, 40, 0), 9), NO_HEURISTIC);
}
END_TEST

START_TEST(array_cookie_divides_the_rest)
{
    ck_assert_int_eq(explain(add_headed_block(48, 5, 0), 8), HEURISTIC_NEWARRAY);
    ck_assert_int_eq(explain(add_headed_block(48, 3, 0), 8), NO_HEURISTIC);
    ck_assert_int_eq(explain(add_headed_block(48, 0, 0), 8), NO_HEURISTIC);
    ck_assert_int_eq(explain(add_headed_block(48, 4, 4), 16), NO_HEURISTIC);
}
END_TEST

START_TEST(first_enabled_heuristic_wins)
{
    const struct toy_block *block = add_headed_block(48, 40, 0);

    toy.heap.heuristics &= ~(1U << HEURISTIC_LENGTH64);
    ck_assert_int_eq(explain(block, 8), HEURISTIC_NEWARRAY);
    toy.heap.heuristics = 0;
    ck_assert_int_eq(explain(block, 8), NO_HEURISTIC);
}
END_TEST

START_TEST(unreadable_header_explains_nothing)
{
    const struct toy_block *block = add_headed_block(48, 40, 0);

    toy.unreadable = (struct address_range){ block->start, block->start + WORD_BYTES };
    ck_assert_int_eq(explain(block, 8), NO_HEURISTIC);
}
END_TEST

START_TEST(second_base_needs_a_vtable_at_both_places)
{
    struct toy_block *object = add_object_with_two_bases();

    ck_assert_int_eq(explain(object, 16), HEURISTIC_MULTIPLEINHERITANCE);
    ck_assert_int_eq(explain(object, 24), NO_HEURISTIC);
    object->words[0] = object->start;
    ck_assert_int_eq(explain(object, 16), NO_HEURISTIC);
}
END_TEST

START_TEST(vtable_has_two_functions_among_its_first_words_and_no_data_before_them)
{
    const struct toy_block *object = add_object_with_two_bases();

    vtables[1][1] = 0;
    vtables[1][VTABLE_WORDS_READ] = CODE;
    ck_assert_int_eq(explain(object, 16), NO_HEURISTIC);
    vtables[1][VTABLE_WORDS_READ - 1] = CODE;
    ck_assert_int_eq(explain(object, 16), HEURISTIC_MULTIPLEINHERITANCE);
    vtables[1][1] = (uintptr_t)vtables;
    ck_assert_int_eq(explain(object, 16), NO_HEURISTIC);
}
END_TEST

START_TEST(vtable_is_not_read_past_its_mapping)
{
    const struct toy_block *object = add_object_with_two_bases();

    toy.file_data.end = (uintptr_t)&vtables[1][2];
    ck_assert_int_eq(explain(object, 16), HEURISTIC_MULTIPLEINHERITANCE);
    toy.file_data.end = (uintptr_t)&vtables[1][1];
    ck_assert_int_eq(explain(object, 16), NO_HEURISTIC);
}
END_TEST

void add_heuristics_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, toy_reset, NULL);
    tcase_add_loop_test(tests, hash_table_is_held_by_its_control_bytes, 0, 9);
    tcase_add_test(tests, hash_table_needs_its_size_its_copy_and_valid_bytes);
    tcase_add_test(tests, string_needs_its_offset_its_capacity_and_a_length_that_fits);
    tcase_add_test(tests, length_prefix_is_the_size_of_the_rest);
    tcase_add_test(tests, array_cookie_divides_the_rest);
    tcase_add_test(tests, first_enabled_heuristic_wins);
    tcase_add_test(tests, unreadable_header_explains_nothing);
    tcase_add_test(tests, second_base_needs_a_vtable_at_both_places);
    tcase_add_test(tests, vtable_has_two_functions_among_its_first_words_and_no_data_before_them);
    tcase_add_test(tests, vtable_is_not_read_past_its_mapping);
}
