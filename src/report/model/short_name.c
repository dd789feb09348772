#include "report/model/short_name.h"

#include "common/bounded_text.h"

#include <ctype.h>
#include <string.h>

#define OPERATOR "operator"

struct shortener {
    const char *name;
    const char *cursor;
    char *start; /* Of the result, which is never longer than the name. */
    char *end;
    bool is_in_operator; /* The name of one has begun, in which a space does not end a return type. */
};

static bool is_word_byte(char byte)
{
    return isalnum((unsigned char)byte) || byte == '_';
}

static bool starts_operator(const char *name, const char *cursor)
{
    return starts_with(cursor, OPERATOR) && !is_word_byte(cursor[strlen(OPERATOR)]) &&
           (cursor == name || !is_word_byte(cursor[-1]));
}

/* Of "operator" and its sign, which may be a bracket that never closes. */
static size_t operator_length(const char *text)
{
    static const char *const signs[] = {
        "()", "[]", "<=>", "<<=", ">>=", "->*", "<<", ">>", "<=", ">=", "->", "<", ">"
    };

    for (size_t index = 0; index < LENGTH_OF(signs); index++) {
        if (starts_with(text + strlen(OPERATOR), signs[index]))
            return strlen(OPERATOR) + strlen(signs[index]);
    }
    return strlen(OPERATOR);
}

/* What follows the bracket that closes the one at `cursor`. Inside round brackets, < and > may be comparisons. */
static const char *skip_brackets(const char *name, const char *cursor)
{
    size_t angles = 0, others = 0;

    do {
        if (starts_operator(name, cursor))
            cursor += operator_length(cursor) - 1;
        else if (strchr("([{", *cursor) != NULL)
            others++;
        else if (strchr(")]}", *cursor) != NULL)
            others -= others > 0;
        else if (others == 0 && *cursor == '<')
            angles++;
        else if (others == 0 && *cursor == '>' && cursor[-1] != '-')
            angles -= angles > 0;
    } while (*++cursor != '\0' && angles + others > 0);
    return cursor;
}

static void copy(struct shortener *shortener, size_t length)
{
    shortener->end = mempcpy(shortener->end, shortener->cursor, length);
    shortener->cursor += length;
}

static void skip_qualifiers(struct shortener *shortener)
{
    static const char *const words[] = { " const", " volatile", " &&", " &", " noexcept" };

    for (size_t index = 0; index < LENGTH_OF(words); index++)
        shortener->cursor += starts_with(shortener->cursor, words[index]) ? strlen(words[index]) : 0;
}

/* Rust names a method of a trait "<Type as Trait>::method". The type says more than the trait. Returns the end of the
 * type. */
static const char *end_of_rust_type(const char *name, const char *opening)
{
    const char *end = skip_brackets(name, opening) - 1, *cursor = opening + 1;

    while (cursor < end && !starts_with(cursor, " as "))
        cursor = strchr("<([{", *cursor) != NULL ? skip_brackets(name, cursor) : cursor + 1;
    return cursor < end ? cursor : end;
}

static void take_brackets(struct shortener *shortener)
{
    const char opening = *shortener->cursor, *after = skip_brackets(shortener->name, shortener->cursor);
    const size_t length = (size_t)(after - shortener->cursor);

    if (starts_with(shortener->cursor, "(anonymous namespace)::")) {
        after += strlen("::");
    } else if (opening == '<' && length >= strlen("<>")) {
        shortener->end = stpcpy(shortener->end, "<>");
    } else if (starts_with(shortener->cursor, "{lambda(")) {
        copy(shortener, strlen("{lambda"));
        shortener->cursor = skip_brackets(shortener->name, shortener->cursor);
        copy(shortener, after > shortener->cursor ? (size_t)(after - shortener->cursor) : 0);
    } else if (opening != '(' && !starts_with(shortener->cursor, "[abi:")) {
        copy(shortener, length);
    }
    shortener->cursor = after;
    if (opening == '(')
        skip_qualifiers(shortener);
}

static void take_next(struct shortener *shortener)
{
    const char *cursor = shortener->cursor;

    if (starts_operator(shortener->name, cursor)) {
        copy(shortener, operator_length(cursor));
        shortener->is_in_operator = true;
    } else if (strchr("<([{", *cursor) != NULL) {
        take_brackets(shortener);
    } else if (starts_with(cursor, " [clone ")) {
        shortener->cursor = skip_brackets(shortener->name, cursor + 1);
    } else if (starts_with(cursor, "__cxx11::") || starts_with(cursor, "__1::")) {
        shortener->cursor = strchr(cursor, ':') + strlen("::");
    } else if (*cursor == ' ' && !shortener->is_in_operator && cursor[1] != '\0' && strchr(cursor, '(') != NULL) {
        shortener->end = shortener->start;
        shortener->cursor++;
    } else {
        copy(shortener, 1);
    }
}

const char *short_name_of(struct arena *arena, const char *name)
{
    /* Go puts a method's receiver in brackets. */
    if ((strpbrk(name + (name[0] == '('), "<([") == NULL && !starts_with(name, "(anonymous")) ||
        strstr(name, ".(") != NULL)
        return name;

    char *result = arena_allocate(arena, strlen(name) + 1, 1);
    struct shortener shortener = { name, name, result, result, false };

    if (name[0] == '<' && name[1] != '\0') {
        const char *type_end = end_of_rust_type(name, name);

        for (shortener.cursor++; shortener.cursor < type_end;) {
            if (*shortener.cursor == '<')
                take_brackets(&shortener);
            else
                copy(&shortener, 1);
        }
        shortener.cursor = skip_brackets(name, name);
    }
    while (*shortener.cursor != '\0')
        take_next(&shortener);
    *shortener.end = '\0';
    return result[0] != '\0' ? result : name;
}
