#include "report/formats/page/packed_table.h"

enum {
    GROUP_VALUES = 32
};

static const char alphabet[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

struct packed_table packed_table_start(struct arena *arena, const char *columns)
{
    return (struct packed_table){ .columns = columns, .shared_rows.arena = arena };
}

size_t packed_table_add(struct packed_table *table, const uint64_t *numbers, size_t count)
{
    struct arena *arena = table->shared_rows.arena;

    for (size_t index = 0; index < count; index++) {
        uint64_t rest = numbers[index];

        for (; rest >= GROUP_VALUES; rest /= GROUP_VALUES)
            LIST_APPEND(arena, table->digits, alphabet[GROUP_VALUES + rest % GROUP_VALUES]);
        LIST_APPEND(arena, table->digits, alphabet[rest]);
    }
    return table->row_count++;
}

size_t packed_table_share(struct packed_table *table, const uint64_t *numbers, size_t count)
{
    size_t *row_plus_one = table_find_or_create(&table->shared_rows, numbers, count * sizeof *numbers, sizeof(size_t));

    if (*row_plus_one == 0)
        *row_plus_one = packed_table_add(table, numbers, count) + 1;
    return *row_plus_one - 1;
}
