#include "report/known/suppression_index.h"
#include "report/known/suppression_match.h"
#include "report/known/suppression_parser.h"
#include "suites.h"

#include <string.h>

enum {
    CALLERS = 30
};

static struct suppression_list load(const char *text)
{
    struct suppression_list list = { 0 };
    struct failure failure;

    if (suppression_parse(&test_arena, (struct text){ text, strlen(text) }, "f", &list, &failure) < 0)
        ck_abort_msg("%s", failure.message);
    return list;
}

static const char *entry_of(const char *frame_lines)
{
    return arena_format(&test_arena, "{\nname\nMemcheck:Leak\n%s\n}\n", frame_lines);
}

/* Through the index, which must find whatever the matcher would. */
static bool matches(const char *frame_lines, const struct stack *stack, size_t num_callers)
{
    struct suppression_list list = load(entry_of(frame_lines));

    return suppression_index_find(suppression_index_build(&test_arena, &list, num_callers), stack, LEAK_DEFINITE) !=
           NULL;
}

START_TEST(memcheck_entry_is_anchored_at_the_allocator)
{
    const struct stack *stack = make_stack("malloc|make:3|?,/lib/libx.so|main:9");

    ck_assert(matches("fun:*alloc\nfun:make", stack, CALLERS));
    ck_assert(matches("...\nsrc:prog.c:3\nfun:???\nsrc:*.c", stack, CALLERS));
    ck_assert(matches("obj:*/vgpreload_memcheck-x86-linux.so\n...\nobj:*libx.so", stack, CALLERS));
    ck_assert(!matches("fun:make", stack, CALLERS));
    ck_assert(!matches("fun:malloc\nsrc:prog.c:4", stack, CALLERS));
    ck_assert(!matches("...\nfun:main\nobj:*", stack, CALLERS));
}
END_TEST

START_TEST(lines_beyond_num_callers_are_dropped)
{
    ck_assert(matches("fun:malloc\nfun:make\nfun:unrecorded", make_stack("malloc|make"), 2));
    ck_assert(!matches("fun:malloc\nfun:make\nfun:unrecorded", make_stack("malloc|make"), 3));
}
END_TEST

START_TEST(allocators_match_under_memchecks_names_too)
{
    struct stack *stack = make_stack("malloc|grow");

    ck_assert(matches("fun:memalign\nfun:posix_memalign\nfun:f", make_stack("posix_memalign|f"), CALLERS));
    ck_assert(matches("fun:posix_memalign\nfun:f", make_stack("posix_memalign|f"), CALLERS));
    ck_assert(matches("fun:memalign\nfun:f", make_stack("aligned_alloc|f"), CALLERS));
    ck_assert(!matches("fun:malloc\nfun:realloc\nfun:grow", stack, CALLERS));
    ck_assert(!matches("fun:realloc\nfun:grow", stack, CALLERS));
    stack->is_realloc_of_null = true;
    ck_assert(matches("fun:realloc\nfun:grow", stack, CALLERS));
    ck_assert(matches("fun:reallocarray\nfun:grow", stack, CALLERS));
    ck_assert(matches("fun:malloc\nfun:realloc\nfun:grow", stack, CALLERS));
}
END_TEST

START_TEST(entry_may_start_at_the_programs_own_operator_new)
{
    const struct stack *stack = make_stack("malloc|checked_malloc|_Znwm|_ZnamRKSt9nothrow_t|make");

    ck_assert(matches("fun:_ZnamRKSt9nothrow_t\nfun:make", stack, CALLERS));
    ck_assert(matches("obj:*/vgpreload_memcheck*\nfun:make", stack, CALLERS));
    ck_assert(matches("fun:malloc\nfun:checked_malloc", stack, CALLERS));
    ck_assert(!matches("fun:_Znwm\nfun:make", stack, CALLERS));
    ck_assert(!matches("fun:checked_malloc", stack, CALLERS));
    ck_assert(matches("fun:_Znam", make_stack("malloc|_Znwm|make"), CALLERS));
    ck_assert(matches("fun:*amSt1*", make_stack("aligned_alloc|_ZnwmSt11align_val_t|make"), CALLERS));
    ck_assert(!matches("fun:_Znwm", make_stack("malloc|_Znam|make"), CALLERS));
    ck_assert(!matches("fun:_Znam", make_stack("_Znwm|make"), CALLERS));
}
END_TEST

START_TEST(symbol_version_may_be_missing_on_either_side)
{
    ck_assert(matches("...\nfun:dlopen", make_stack("malloc|dlopen@@GLIBC_2.34"), CALLERS));
    ck_assert(matches("...\nfun:dlopen@@GLIBC_2.34", make_stack("malloc|dlopen"), CALLERS));
    ck_assert(!matches("...\nfun:*@@GLIBC_2.34", make_stack("malloc|dlopen"), CALLERS));
    ck_assert(matches("...\nfun:(below main)", make_stack("malloc|__libc_start_main@@GLIBC_2.34"), CALLERS));
}
END_TEST

START_TEST(many_ellipses_do_not_backtrack_without_end)
{
    const char *lines = "fun:never";
    const char *frames = "a";

    for (int index = 0; index < 100; index++) {
        lines = arena_format(&test_arena, "...\nfun:a\n%s", lines);
        frames = arena_format(&test_arena, "a|a|a|%s", frames);
    }
    ck_assert(!suppression_matches(load(entry_of(lines)).items[0], make_stack(frames), OPTIONS_CALLERS_LIMIT));
}
END_TEST

static bool naive_frames_match(const struct suppression *entry, size_t line, const struct stack *stack, size_t frame)
{
    if (line == entry->frames.count)
        return true;

    const struct frame_pattern *pattern = &entry->frames.items[line];
    bool has_frame = frame < stack->frame_count;

    if (pattern->kind == PATTERN_ANY_FRAMES)
        return naive_frames_match(entry, line + 1, stack, frame) ||
               (has_frame && naive_frames_match(entry, line, stack, frame + 1));
    return has_frame && naive_wildcard_matches(pattern->text, stack->frames[frame]->symbol) &&
           naive_frames_match(entry, line + 1, stack, frame + 1);
}

/* A byte at a time. `may_skip` holds where a piece may start further on; once it has matched it is not moved. */
static bool naive_lsan_matches(const char *pattern, const char *text, bool may_skip, bool after_star)
{
    if (*pattern == '*')
        return naive_lsan_matches(pattern + 1, text, true, true);
    if (*pattern == '\0' || *pattern == '$')
        return *pattern == '\0' || after_star || *text == '\0';

    size_t length = strcspn(pattern, "*$");

    if (strncmp(pattern, text, length) == 0)
        return naive_lsan_matches(pattern + length, text + length, false, false);
    return may_skip && *text != '\0' && naive_lsan_matches(pattern, text + 1, true, after_star);
}

static bool naive_matches(const struct suppression *entry, const struct stack *stack)
{
    const char *pattern = entry->lsan_pattern;

    for (size_t index = 0; pattern != NULL && index < stack->frame_count; index++) {
        if (naive_lsan_matches(pattern + (*pattern == '^'), stack->frames[index]->function, *pattern != '^', false))
            return true;
    }
    return pattern == NULL && naive_frames_match(entry, 0, stack, 0);
}

START_TEST(lsan_pattern_agrees_with_the_naive_model)
{
    ck_assert(suppression_lsan_pattern_matches("cpp$", "/tmp/l.cpp"));
    ck_assert(!suppression_lsan_pattern_matches("p$", "/tmp/l.cpp"));
    ck_assert(!suppression_lsan_pattern_matches("l?cpp", "/tmp/l.cpp"));
    for (int round = 0; round < 50000; round++) {
        const char *pattern = random_word("aab*^$", 5);
        const char *text = arena_format(&test_arena, "%sa", random_word("ab", 6));
        bool expected = naive_lsan_matches(pattern + (*pattern == '^'), text, *pattern != '^', false);

        if (suppression_lsan_pattern_matches(pattern, text) != expected)
            ck_abort_msg("'%s' on '%s' should give %d", pattern, text, expected);
    }
}
END_TEST

static const char *random_entry(void)
{
    const char *lines = arena_format(&test_arena, "fun:%sx%s", random_word("xxyy*?", 5), random_word("xy*", 2));

    if (random_below(8) == 0)
        return arena_format(&test_arena, "leak:%sxyxy%s\n", random_word("^xy*", 2), random_word("xy*$", 3));
    for (size_t count = random_below(4); count > 0; count--)
        lines = random_below(2) == 0 ? arena_format(&test_arena, "...\n%s", lines)
                                     : arena_format(&test_arena, "fun:%s*\n%s", random_word("xy*?", 4), lines);
    return entry_of(lines);
}

static const struct stack *random_stack(void)
{
    const char *frames = "x";

    for (size_t count = random_below(5); count > 0; count--)
        frames = arena_format(&test_arena, "%sx%s|%s", random_word("xy", 5), random_word("xy", 2), frames);
    return make_stack(frames);
}

static const struct suppression *naive_find(const struct suppression_list *list, const struct stack *stack)
{
    const struct suppression *found = NULL;

    LIST_FOR_EACH (entry, *list) {
        if (naive_matches(*entry, stack) &&
            (found == NULL || found->lsan_pattern == NULL || (*entry)->lsan_pattern != NULL))
            found = *entry;
    }
    return found;
}

START_TEST(index_agrees_with_trying_every_entry_naively)
{
    size_t outcomes[2] = { 0 };

    for (int round = 0; round < 400; round++) {
        const char *text = "";

        for (int count = 0; count < 6; count++)
            text = arena_format(&test_arena, "%s%s", text, random_entry());

        struct suppression_list list = load(text);
        struct suppression_index *index = suppression_index_build(&test_arena, &list, CALLERS);

        for (int count = 0; count < 50; count++) {
            const struct stack *stack = random_stack();
            const struct suppression *expected = naive_find(&list, stack);

            if (suppression_index_find(index, stack, LEAK_DEFINITE) != expected)
                ck_abort_msg("round %d, stack %d, entries:\n%s", round, count, text);
            outcomes[expected != NULL]++;
        }
    }
    ck_assert(outcomes[false] > 2000 && outcomes[true] > 2000);
}
END_TEST

void add_suppression_match_tests(TCase *tests)
{
    tcase_add_test(tests, memcheck_entry_is_anchored_at_the_allocator);
    tcase_add_test(tests, lines_beyond_num_callers_are_dropped);
    tcase_add_test(tests, allocators_match_under_memchecks_names_too);
    tcase_add_test(tests, entry_may_start_at_the_programs_own_operator_new);
    tcase_add_test(tests, symbol_version_may_be_missing_on_either_side);
    tcase_add_test(tests, many_ellipses_do_not_backtrack_without_end);
    tcase_add_test(tests, lsan_pattern_agrees_with_the_naive_model);
    tcase_add_test(tests, index_agrees_with_trying_every_entry_naively);
}
