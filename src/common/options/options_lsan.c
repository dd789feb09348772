#include "common/options/options_lsan.h"

#include "common/bounded_text.h"
#include "common/options/option_lookup.h"
#include "common/options/option_text.h"

#include <errno.h>
#include <limits.h>
#include <string.h>

#define SEPARATORS ":, \t\r\n"

struct destination {
    char *text;
    size_t capacity;
};

static int append(struct destination destination, const char *name, const char *value)
{
    return options_append_item(destination.text, destination.capacity, name, value);
}

static int translate_log_path(struct destination destination, const char *path, size_t length)
{
    char pattern[PATH_MAX];
    struct bounded_text text = bounded_text_start(pattern, sizeof pattern);

    if (option_word_equals("stderr", path, length) || option_word_equals("stdout", path, length))
        return append(destination, "log-fd", option_word_equals("stdout", path, length) ? "1" : "2");
    for (size_t index = 0; index < length; index++)
        bounded_text_add_bytes(&text, path[index] == '%' ? "%%" : path + index, path[index] == '%' ? 2 : 1);
    bounded_text_add(&text, ".%p");
    return text.overflowed ? -ENOSPC : append(destination, "log-file", pattern);
}

static bool means_no(const char *value)
{
    return strcmp(value, "0") == 0 || strcmp(value, "no") == 0 || strcmp(value, "false") == 0;
}

static int translate_value(struct destination destination, const char *name, const char *bytes, size_t length)
{
    char value[PATH_MAX];
    struct bounded_text text = bounded_text_start(value, sizeof value);

    bounded_text_add_bytes(&text, bytes, length);
    if (text.overflowed)
        return -ENOSPC;
    if (strcmp(name, "num-callers") == 0 && strcmp(value, "0") == 0)
        return append(destination, name, "1");
    if (strcmp(name, "detect-leaks") == 0 && means_no(value) && append(destination, "exit", "no") < 0)
        return -ENOSPC;
    return append(destination, name, value);
}

static int translate_item(struct destination destination, const char *name, size_t name_length, const char *value,
                          size_t value_length)
{
    static const struct {
        const char *theirs;
        const char *ours;
    } counterparts[] = {
        { "suppressions", "suppressions" },          { "exitcode", "error-exitcode" },
        { "detect_leaks", "detect-leaks" },          { "leak_check_at_exit", "exit" },
        { "malloc_context_size", "num-callers" },    { "use_unaligned", "unaligned" },
        { "print_suppressions", "show-error-list" }, { "color", "color" },
    };

    if (value_length == 0)
        return 0;
    if (option_word_equals("log_path", name, name_length))
        return translate_log_path(destination, value, value_length);
    for (size_t index = 0; index < sizeof counterparts / sizeof counterparts[0]; index++) {
        if (option_word_equals(counterparts[index].theirs, name, name_length))
            return translate_value(destination, counterparts[index].ours, value, value_length);
    }
    return 0;
}

bool options_next_lsan_item(const char **cursor, struct lsan_item *item)
{
    while (*(*cursor += strspn(*cursor, SEPARATORS)) != '\0') {
        item->name = (struct lsan_word){ *cursor, strcspn(*cursor, SEPARATORS "=") };
        *cursor += item->name.length;
        if (**cursor != '=')
            continue;

        const char quote[] = { (*cursor)[1], '\0' };
        const bool is_quoted = quote[0] == '"' || quote[0] == '\'';
        const char *value = *cursor + (is_quoted ? 2 : 1);

        item->value = (struct lsan_word){ value, strcspn(value, is_quoted ? quote : SEPARATORS) };
        *cursor = value + item->value.length + (value[item->value.length] != '\0');
        return true;
    }
    return false;
}

int options_translate_lsan(char *text, size_t capacity, const char *lsan_options)
{
    struct lsan_item item;

    while (options_next_lsan_item(&lsan_options, &item)) {
        if (translate_item((struct destination){ text, capacity }, item.name.bytes, item.name.length, item.value.bytes,
                           item.value.length) < 0)
            return -ENOSPC;
    }
    return 0;
}
