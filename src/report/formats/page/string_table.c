#include "report/formats/page/string_table.h"

#include <string.h>

struct string_table string_table_start(struct arena *arena)
{
    struct string_table strings = { .numbers.arena = arena };

    LIST_APPEND(arena, strings.list, "");
    return strings;
}

size_t string_table_number(struct string_table *strings, const char *text)
{
    if (text == NULL || *text == '\0')
        return 0;

    struct arena *arena = strings->numbers.arena;
    const size_t length = strlen(text);
    size_t *number = table_find_or_create(&strings->numbers, text, length, sizeof *number);

    if (*number == 0) {
        *number = strings->list.count;
        LIST_APPEND(arena, strings->list, arena_string(arena, text, length));
    }
    return *number;
}
