#include "report/base/escape.h"
#include "suites.h"

#include <jansson.h>
#include <string.h>

static const char *escaped(escape_function *escape, const char *text)
{
    static char buffer[512];
    FILE *stream = fmemopen(buffer, sizeof buffer, "w");

    buffer[0] = '\0';
    escape(stream, text);
    (void)fclose(stream);
    return buffer;
}

START_TEST(only_invalid_utf8_is_rewritten)
{
    const char text[] = "\xc3\xa9 \xe9 \xc0\xaf \xed\xa0\x80 \xf0\x9f\x98\x80 \xf0\x9f";

    ck_assert_str_eq(escape_invalid_utf8(&test_arena, text, strlen(text)),
                     "\xc3\xa9 \\xe9 \\xc0\\xaf \\xed\\xa0\\x80 \xf0\x9f\x98\x80 \\xf0\\x9f");
}
END_TEST

START_TEST(plain_text_holds_no_control_character)
{
    ck_assert_str_eq(escaped(escape_write_plain, "<a>\n\033[2J\xc2\x9b"), "<a>\\x0a\\x1b[2J\\xc2\\x9b");
}
END_TEST

START_TEST(xml_text_holds_no_markup)
{
    ck_assert_str_eq(escaped(escape_write_xml, "]]><a b=\"&\">\n\001"), "]]&gt;&lt;a b=&#34;&amp;&#34;&gt;&#10;\\x01");
}
END_TEST

START_TEST(json_text_reads_back_as_the_valid_form)
{
    for (int round = 0; round < 3000; round++) {
        const char *text = random_word("a\"\\<\n\x7f\xc2\x85\xe2\x80\xa8\xf0\x9f\xef\xbf", 10);
        json_t *value =
            json_loads(arena_format(&test_arena, "\"%s\"", escaped(escape_write_json, text)), JSON_DECODE_ANY, NULL);

        ck_assert_ptr_nonnull(value);
        ck_assert_str_eq(json_string_value(value), escape_invalid_utf8(&test_arena, text, strlen(text)));
        json_decref(value);
    }
}
END_TEST

void add_escape_tests(TCase *tests)
{
    tcase_add_test(tests, only_invalid_utf8_is_rewritten);
    tcase_add_test(tests, plain_text_holds_no_control_character);
    tcase_add_test(tests, xml_text_holds_no_markup);
    tcase_add_test(tests, json_text_reads_back_as_the_valid_form);
}
