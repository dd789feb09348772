#include "scanner/chain_fold.h"
#include "suites.h"

#include <stdio.h>
#include <string.h>

enum {
    MOST_BLOCKS = 4000
};

static struct fold_node nodes[MOST_BLOCKS];
static struct folded_step steps[MOST_FOLDED_STEPS];

/* Each letter is a block, and stands for its site. */
static size_t fold(const char *sites)
{
    const size_t count = strlen(sites);

    for (size_t i = 0; i < count; i++)
        chain_fold_extend(&nodes[i], i > 0 ? &nodes[i - 1] : NULL,
                          (struct handoff_why_step){ .site = (uint32_t)sites[i], .count = 1 });
    return chain_fold_list(count > 0 ? &nodes[count - 1] : NULL, steps);
}

/* Such as "a3[bc]4(7)d", for a row of 3, a run that is passed 4 times, and 7 blocks left out. */
static const char *spell(const char *sites)
{
    static char text[256];
    char *end = text;
    size_t run_start = 0;

    *end = '\0';
    for (size_t i = 0, count = fold(sites); i < count; i++) {
        if (steps[i].fold.omitted_blocks > 0)
            end += sprintf(end, "(%d)", (int)steps[i].fold.omitted_blocks);
        run_start = steps[i].fold.run_length > 0 ? i : run_start;
        end += sprintf(end, "%s%c", steps[i].fold.run_length > 0 ? "[" : "", (char)steps[i].step.site);
        if (steps[i].step.count > 1)
            end += sprintf(end, "%d", (int)steps[i].step.count);
        if (i + 1 == run_start + steps[run_start].fold.run_length)
            end += sprintf(end, "]%d", (int)steps[run_start].fold.run_count);
    }
    return text;
}

START_TEST(short_chain_is_left_as_it_is)
{
    ck_assert_str_eq(spell(""), "");
    ck_assert_str_eq(spell("abab"), "abab");
    ck_assert_str_eq(spell("abbbc"), "ab3c");
    ck_assert_str_eq(spell("abcdefghijklmnop"), "abcdefghijklmnop");
}
END_TEST

START_TEST(run_folds_from_its_third_pass_on)
{
    ck_assert_str_eq(spell("ababab"), "[ab]3");
    ck_assert_str_eq(spell("xababababay"), "x[ab]4ay");
    ck_assert_str_eq(spell("aabaabaabaab"), "[a2b]4");
    ck_assert_str_eq(spell("abcdefabcdefabcdefxyxyxy"), "[abcdef]3[xy]3");
}
END_TEST

START_TEST(steps_at_different_offsets_do_not_repeat)
{
    for (size_t i = 0; i < 6; i++)
        chain_fold_extend(&nodes[i], i > 0 ? &nodes[i - 1] : NULL,
                          (struct handoff_why_step){ .site = i % 2, .offset = 8 * i, .count = 1 });
    ck_assert_uint_eq(chain_fold_list(&nodes[5], steps), 6);
}
END_TEST

START_TEST(long_chain_loses_its_middle)
{
    ck_assert_str_eq(spell("abcdefghijklmnopq"), "abcdef(5)lmnopq");
    ck_assert_str_eq(spell("abcdefggghihihijklmnopqrr"), "abcdef(12)mnopqr2");
}
END_TEST

START_TEST(every_block_is_shown_or_counted)
{
    char sites[MOST_BLOCKS] = "";

    random_seed((unsigned)_i);

    const size_t length = 1 + random_below(_i % 2 ? 40 : MOST_BLOCKS - 1), period = 1 + random_below(8);
    uint64_t blocks = 0, passes = 1;

    for (size_t i = 0; i < length; i++)
        sites[i] = (char)(i >= period && random_below(30) > 0 ? sites[i - period] : 'a' + (int)random_below(3));
    for (size_t i = 0, count = fold(sites), run_end = 0; i < count; i++) {
        if (steps[i].fold.run_length > 0) {
            run_end = i + steps[i].fold.run_length;
            passes = steps[i].fold.run_count;
        }
        blocks += steps[i].fold.omitted_blocks;
        if (i >= run_end || steps[i].fold.run_length > 0)
            ck_assert_int_eq(steps[i].step.site, sites[blocks]);
        blocks += steps[i].step.count * (i < run_end ? passes : 1);
    }
    ck_assert_uint_eq(blocks, length);
}
END_TEST

void add_chain_fold_tests(TCase *tests)
{
    tcase_add_test(tests, short_chain_is_left_as_it_is);
    tcase_add_test(tests, run_folds_from_its_third_pass_on);
    tcase_add_test(tests, steps_at_different_offsets_do_not_repeat);
    tcase_add_test(tests, long_chain_loses_its_middle);
    tcase_add_loop_test(tests, every_block_is_shown_or_counted, 0, 20);
}
