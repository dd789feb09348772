#include "common/options/option_lookup.h"

#include "common/options/memcheck_flags.h"

#include <string.h>

enum {
    NAME_LIMIT = 48
};

static int fold(char letter)
{
    if (letter >= 'A' && letter <= 'Z')
        return letter - 'A' + 'a';
    return letter == '_' ? '-' : letter;
}

bool option_word_equals(const char *word, const char *text, size_t length)
{
    for (size_t index = 0; index < length; index++) {
        if (word[index] == '\0' || fold(word[index]) != fold(text[index]))
            return false;
    }
    return word[length] == '\0';
}

/* Goes through our options and then memcheck's other flags. Returns NULL after the last. */
static const struct option_definition *definition_at(size_t index)
{
    if (index < option_definition_count)
        return &option_definitions[index];
    index -= option_definition_count;
    return index < memcheck_flag_count ? &memcheck_flags[index] : NULL;
}

const struct option_definition *option_table_find(const char *name, size_t length)
{
    const struct option_definition *definition;

    for (size_t index = 0; (definition = definition_at(index)) != NULL; index++) {
        if (length == 1 ? name[0] == definition->short_name : option_word_equals(definition->name, name, length))
            return definition;
    }
    return NULL;
}

const struct option_choice *option_choice_find(const struct option_choice *choices, const char *name, size_t length)
{
    for (; choices->name != NULL; choices++) {
        if (option_word_equals(choices->name, name, length))
            return choices;
    }
    return NULL;
}

static size_t smaller(size_t left, size_t right)
{
    return left < right ? left : right;
}

/* Levenshtein's distance. `length` is at most NAME_LIMIT. */
static size_t edit_distance(const char *word, const char *text, size_t length)
{
    size_t row[NAME_LIMIT + 1];

    for (size_t column = 0; column <= length; column++)
        row[column] = column;
    for (; *word != '\0'; word++) {
        size_t diagonal = row[0]++;

        for (size_t column = 1; column <= length; column++) {
            size_t replaced = diagonal + (*word != fold(text[column - 1]));

            diagonal = row[column];
            row[column] = smaller(replaced, smaller(row[column], row[column - 1]) + 1);
        }
    }
    return row[length];
}

const struct option_definition *option_table_find_nearest(const char *name, size_t length)
{
    const struct option_definition *nearest = NULL, *definition;
    size_t limit = length / 2 + 1;

    if (length > NAME_LIMIT)
        return NULL;
    for (size_t index = 0; (definition = definition_at(index)) != NULL; index++) {
        size_t distance = edit_distance(definition->name, name, length);

        if (length > 2 && strncmp(definition->name, name, length) == 0)
            distance = smaller(distance, 2);
        if (distance < limit && (definition->group != OPTION_GROUP_HIDDEN || distance <= 2)) {
            nearest = definition;
            limit = distance;
        }
    }
    return nearest;
}
