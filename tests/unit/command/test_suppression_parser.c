#include "report/known/suppression_parser.h"
#include "suites.h"

#include <string.h>

#define ENTRY "{\nname\nMemcheck:Leak\nmatch-leak-kinds: definite,possible\nfun:malloc\n...\nsrc:a.c:7\n}\n"

static struct suppression_list list;
static struct failure failure;

static int parse_bytes(const char *bytes, size_t size)
{
    list = (struct suppression_list){ 0 };
    return suppression_parse(&test_arena, text_decode(&test_arena, (struct text){ bytes, size }), "f", &list, &failure);
}

static int parse(const char *text)
{
    return parse_bytes(text, strlen(text));
}

static void assert_is_the_entry(int result)
{
    ck_assert_msg(result == 0, "%s", failure.message);
    ck_assert_uint_eq(list.count, 1);

    const struct suppression *entry = list.items[0];

    ck_assert_str_eq(entry->use.name, "name");
    ck_assert_uint_eq(entry->kinds, 1 << LEAK_DEFINITE | 1 << LEAK_POSSIBLE);
    ck_assert_uint_eq(entry->frames.count, 3);
    ck_assert_str_eq(entry->frames.items[0].text, "malloc");
    ck_assert_int_eq(entry->frames.items[1].kind, PATTERN_ANY_FRAMES);
    ck_assert_uint_eq(entry->frames.items[2].length, strlen("a.c"));
    ck_assert_uint_eq(entry->frames.items[2].line, 7);
}

static const char *decorate_lines(const char *before, const char *after)
{
    const char *result = "";

    for (const char *line = ENTRY; *line != '\0'; line = strchr(line, '\n') + 1)
        result = arena_format(&test_arena, "%s%s%.*s%s", result, before, (int)strcspn(line, "\n"), line, after);
    return result;
}

START_TEST(files_as_people_save_them_read_the_same)
{
    assert_is_the_entry(parse(ENTRY));
    assert_is_the_entry(parse("\xef\xbb\xbf# caf\xe9\n" ENTRY));
    assert_is_the_entry(parse(arena_string(&test_arena, ENTRY, strlen(ENTRY) - 1)));
    assert_is_the_entry(parse(decorate_lines("\t", " \r\n\r\n")));
    assert_is_the_entry(parse(decorate_lines("\xc2\xa0", "\r")));
    assert_is_the_entry(parse(decorate_lines("==123==    ", "\n")));
    assert_is_the_entry(parse(decorate_lines("==00:00:00:00.451 123== ", "\n")));
    assert_is_the_entry(parse("==1== 8 bytes in 1 blocks are definitely lost\n==1==\n" ENTRY "==1== LEAK SUMMARY:\n"));
}
END_TEST

START_TEST(utf16_reads_the_same_in_either_order_with_or_without_mark)
{
    for (int form = 0; form < 4; form++) {
        const size_t low_byte = form & 1;
        char *bytes = arena_allocate(&test_arena, sizeof ENTRY + 1, 2);
        size_t size = 0;

        if (form >= 2) {
            bytes[low_byte] = '\xff';
            bytes[1 - low_byte] = '\xfe';
            size = 2;
        }
        for (const char *letter = ENTRY; *letter != '\0'; letter++, size += 2)
            bytes[size + low_byte] = *letter;
        assert_is_the_entry(parse_bytes(bytes, size));
    }
}
END_TEST

START_TEST(other_tools_and_unknown_kinds_are_skipped)
{
    assert_is_the_entry(
        parse("{\na\nHelgrind:Race\nanything\n}\n{\nb\nMemcheck:FromTheFuture\nx(y)\nfun:f\n}\n" ENTRY));
    ck_assert_int_eq(parse("{\na\nAddrcheck,Memcheck:Leak\nfun:f\n}\nleak:libfoo\n"), 0);
    ck_assert_uint_eq(list.count, 2);
    ck_assert_str_eq(list.items[1]->lsan_pattern, "libfoo");
}
END_TEST

START_TEST(malformed_file_is_refused_with_its_line)
{
    static const char *const cases[][2] = {
        { "# a\n{ name\n", "f:2: expected '{' alone" },
        { "race:foo\n", "f:1: expected '{' alone" },
        { "{\n}\n", "f:2: expected the entry's name" },
        { "{\nMemcheck:Leak\nfun:malloc\n}\n", "f:3: expected TOOL:KIND" },
        { "{\na\nMemcheck:Leak\n}\n", "f:4: expected at least one" },
        { "{\na\nMemcheck:Leak\n...\n}\n", "f:5: expected at least one" },
        { "{\r\na\r\nMemcheck:Leak\r\nfn:malloc\r\n}\r\n", "f:4: expected fun:" },
        { "{\na\nMemcheck:Leak\nmatch-leak-kinds: lost\n", "f:4: expected a list" },
        { "{\na\nMemcheck:Leak\nfun:malloc\n", "f:4: the file ends inside" },
        { "{\na\nMemcheck:Cond\nfun:f\n" ENTRY, "f:5: expected '}'" },
    };

    for (size_t index = 0; index < LENGTH_OF(cases); index++) {
        ck_assert_int_eq(parse(cases[index][0]), -EINVAL);
        ck_assert_msg(strncmp(failure.message, cases[index][1], strlen(cases[index][1])) == 0, "%s", failure.message);
    }
    ck_assert_int_eq(parse_bytes("leak:a\nleak:\0b\n", strlen("leak:a\nleak:_b\n")), -EINVAL);
    ck_assert_ptr_nonnull(strstr(failure.message, "f:2: a NUL byte"));
}
END_TEST

START_TEST(line_at_the_limit_loads_and_a_longer_one_does_not)
{
    ck_assert_int_eq(parse(arena_format(&test_arena, "leak:%0*d", SUPPRESSION_LINE_LIMIT - 5, 0)), 0);
    ck_assert_int_eq(parse(arena_format(&test_arena, "leak:%0*d", SUPPRESSION_LINE_LIMIT - 4, 0)), -EINVAL);
}
END_TEST

void add_suppression_parser_tests(TCase *tests)
{
    tcase_add_test(tests, files_as_people_save_them_read_the_same);
    tcase_add_test(tests, utf16_reads_the_same_in_either_order_with_or_without_mark);
    tcase_add_test(tests, other_tools_and_unknown_kinds_are_skipped);
    tcase_add_test(tests, malformed_file_is_refused_with_its_line);
    tcase_add_test(tests, line_at_the_limit_loads_and_a_longer_one_does_not);
}
