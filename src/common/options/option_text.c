#include "common/options/option_text.h"

#include "common/options/option_lookup.h"
#include "common/options/option_value.h"

#include <errno.h>
#include <string.h>

#define SEPARATORS ", \t\r\n"

/* One item as it stands in the text. */
struct item {
    const char *name;
    size_t name_length;
    const struct option_definition *definition; /* NULL for an unknown name. */
    const char *value;                          /* With its quotes. NULL for a bare name. */
    const char *end;
};

static bool is_quote(char letter)
{
    return letter == '"' || letter == '\'';
}

/* Returns what follows the closing quote, or NULL. Inside, a doubled quote stands for one. */
static const char *skip_quoted(const char *text)
{
    const char quote = *text;

    do {
        text = strchr(text + 1, quote);
        if (text == NULL)
            return NULL;
    } while (*++text == quote);
    return text;
}

/* Whether the word after a comma belongs to the value before it, rather than being the next item. */
static bool continues_value(const struct option_definition *definition, const char *word)
{
    size_t length = strcspn(word, SEPARATORS "=");

    if (definition == NULL || word[length] == '=')
        return false;
    if (definition->type == OPTION_TYPE_SET)
        return option_choice_find(definition->choices, word, strcspn(word, SEPARATORS "+")) != NULL;
    /* A plain word could be a mistyped option, so it is not taken for a pattern. */
    return definition->type == OPTION_TYPE_GLOBS && strcspn(word, "*?/.") < length;
}

/* Reads the item that starts at `text`. Returns 0, or -EINVAL for broken quoting. */
static int read_item(const char *text, struct item *item)
{
    for (int dashes = 0; dashes < 2 && *text == '-'; dashes++)
        text++;
    *item = (struct item){ .name = text, .name_length = strcspn(text, SEPARATORS "=") };
    item->definition = option_table_find(item->name, item->name_length);
    item->end = text + item->name_length;
    if (*item->end != '=')
        return 0;
    item->value = item->end + 1;
    if (is_quote(*item->value)) {
        item->end = skip_quoted(item->value);
        return item->end != NULL && strcspn(item->end, SEPARATORS) == 0 ? 0 : -EINVAL;
    }
    do {
        item->end++;
        item->end += strcspn(item->end, SEPARATORS);
    } while (*item->end == ',' && continues_value(item->definition, item->end + 1));
    return 0;
}

static void unquote_value(const struct item *item, struct bounded_text *text)
{
    if (!is_quote(*item->value)) {
        bounded_text_add_bytes(text, item->value, (size_t)(item->end - item->value));
        return;
    }
    for (const char *cursor = item->value + 1; cursor < item->end - 1; cursor += *cursor == *item->value ? 2 : 1)
        bounded_text_add_bytes(text, cursor, 1);
}

static int refuse_name(const char *name, size_t length, char *message)
{
    struct bounded_text text = bounded_text_start(message, OPTIONS_MESSAGE_SIZE);
    const struct option_definition *nearest = option_table_find_nearest(name, length);

    bounded_text_add(&text, "unknown option ");
    bounded_text_add_quoted(&text, name, length);
    if (nearest != NULL) {
        bounded_text_add(&text, "; did you mean '");
        bounded_text_add(&text, nearest->name);
        bounded_text_add(&text, "'?");
    } else {
        bounded_text_add(&text, "; 'leakscan --help' lists them all");
    }
    return -EINVAL;
}

static struct bounded_text start_message(const char *name, size_t length, char *message)
{
    struct bounded_text text = bounded_text_start(message, OPTIONS_MESSAGE_SIZE);

    bounded_text_add(&text, "option ");
    bounded_text_add_quoted(&text, name, length);
    return text;
}

static int refuse_size(const struct option_definition *definition, char *message)
{
    struct bounded_text text = start_message(definition->name, strlen(definition->name), message);

    bounded_text_add(&text, " does not fit: all values together may take ");
    bounded_text_add_number(&text, OPTIONS_STORAGE_SIZE);
    bounded_text_add(&text, " bytes, and an option may be repeated ");
    bounded_text_add_number(&text, OPTIONS_LIST_CAPACITY);
    bounded_text_add(&text, " times");
    return -EINVAL;
}

static int refuse_flag(const struct option_definition *definition, const char *value, char *message)
{
    struct bounded_text text = start_message(definition->name, strlen(definition->name), message);

    bounded_text_add(&text, " is refused");
    if (value != NULL && definition->choices != NULL) {
        bounded_text_add(&text, " with the value ");
        bounded_text_add_quoted(&text, value, strlen(value));
    }
    bounded_text_add(&text, ": ");
    bounded_text_add(&text, definition->help);
    return -EINVAL;
}

static int apply(struct options *options, const struct option_definition *definition, const char *value, char *message)
{
    int result = option_value_store(options, definition, value);

    if (result == -ENOSPC)
        return refuse_size(definition, message);
    if (result < 0 && definition->type == OPTION_TYPE_REFUSED)
        return refuse_flag(definition, value, message);
    if (result < 0) {
        struct bounded_text text = start_message(definition->name, strlen(definition->name), message);

        bounded_text_add(&text, value != NULL ? " takes " : " needs = and a value: ");
        option_value_describe(definition, &text);
        if (value != NULL) {
            bounded_text_add(&text, ", not ");
            bounded_text_add_quoted(&text, value, strlen(value));
        }
        return result;
    }
    if (definition->after_set != NULL)
        definition->after_set(options);
    return 0;
}

static int apply_item(struct options *options, const struct item *item, char *message)
{
    if (item->definition == NULL)
        return refuse_name(item->name, item->name_length, message);
    if (item->value == NULL)
        return apply(options, item->definition, NULL, message);
    if (options->storage_used == sizeof options->storage)
        return refuse_size(item->definition, message);

    /* The free end of the storage serves as scratch space, since the caller's stack may be small. */
    struct bounded_text value =
        bounded_text_start(options->storage + options->storage_used, sizeof options->storage - options->storage_used);

    unquote_value(item, &value);
    if (value.overflowed)
        return refuse_size(item->definition, message);
    return apply(options, item->definition, value.data, message);
}

void options_set_defaults(struct options *options)
{
    memset(options, 0, offsetof(struct options, storage));
    for (size_t index = 0; index < option_definition_count; index++) {
        if (option_definitions[index].default_value != NULL)
            (void)option_value_store(options, &option_definitions[index], option_definitions[index].default_value);
    }
}

int options_apply(struct options *options, const char *name, const char *value, char message[OPTIONS_MESSAGE_SIZE])
{
    const struct option_definition *definition = option_table_find(name, strlen(name));

    return definition != NULL ? apply(options, definition, value, message) : refuse_name(name, strlen(name), message);
}

int options_parse_text(struct options *options, const char *text, char message[OPTIONS_MESSAGE_SIZE])
{
    struct item item;

    for (; *(text += strspn(text, SEPARATORS)) != '\0'; text = item.end) {
        if (read_item(text, &item) < 0) {
            struct bounded_text complaint = start_message(item.name, item.name_length, message);

            bounded_text_add(&complaint, " has a quote that does not close at the end of its value; "
                                         "to put a quote inside quotes, double it");
            return -EINVAL;
        }
        if (apply_item(options, &item, message) < 0)
            return -EINVAL;
    }
    return 0;
}

static struct bounded_text start_item(char *text, size_t capacity)
{
    struct bounded_text result = bounded_text_resume(text, capacity);

    if (result.length > 0)
        bounded_text_add(&result, ",");
    return result;
}

int options_append_item(char *text, size_t capacity, const char *name, const char *value)
{
    size_t old_length = strlen(text);
    struct bounded_text result = start_item(text, capacity);

    bounded_text_add(&result, name);
    if (value != NULL && strpbrk(value, SEPARATORS "'\"") == NULL) {
        bounded_text_add(&result, "=");
        bounded_text_add(&result, value);
    } else if (value != NULL) {
        bounded_text_add(&result, "='");
        for (; *value != '\0'; value++)
            bounded_text_add_bytes(&result, *value == '\'' ? "''" : value, *value == '\'' ? 2 : 1);
        bounded_text_add(&result, "'");
    }
    if (!result.overflowed)
        return 0;
    text[old_length] = '\0';
    return -ENOSPC;
}

int options_append_without_origin(char *text, size_t capacity, const char *source)
{
    struct item item;

    for (; *(source += strspn(source, SEPARATORS)) != '\0'; source = item.end) {
        if (read_item(source, &item) < 0)
            return -EINVAL;
        if (item.definition != NULL && strncmp(item.definition->name, "origin-", strlen("origin-")) == 0)
            continue;

        struct bounded_text result = start_item(text, capacity);

        bounded_text_add_bytes(&result, source, (size_t)(item.end - source));
        if (result.overflowed)
            return -ENOSPC;
    }
    return 0;
}
