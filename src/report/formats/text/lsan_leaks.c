#include "report/formats/text/lsan_leaks.h"

#include "report/base/table.h"

#include <stdlib.h>

/* The leaks of one stack: the direct one, and the indirect one. */
struct leak_pair {
    struct lsan_leak leaks[2];
};

static int compare_leaks(const void *left_entry, const void *right_entry)
{
    const struct lsan_leak *left = *(struct lsan_leak *const *)left_entry;
    const struct lsan_leak *right = *(struct lsan_leak *const *)right_entry;

    if (left->is_indirect != right->is_indirect)
        return COMPARE(left->is_indirect, right->is_indirect);
    return left->count.bytes != right->count.bytes ? COMPARE(right->count.bytes, left->count.bytes)
                                                   : COMPARE(left->number, right->number);
}

struct lsan_leaks lsan_leaks_collect(struct arena *arena, const struct report *report, bool with_blocks)
{
    struct table by_stack = { .arena = arena };
    struct leak_pair **by_record = arena_allocate(arena, report->records.count + 1, sizeof *by_record);
    struct lsan_leaks leaks = { 0 };

    if (report->lost_blocks == NULL)
        return leaks;
    LIST_FOR_EACH (block, report->lost_blocks->blocks) {
        const struct record *record = block->record;

        if (record == NULL || !record_is_finding(record))
            continue;
        if (by_record[record->number] == NULL)
            by_record[record->number] =
                table_find_or_create(&by_stack, record->stack->locations,
                                     record->stack->location_count * sizeof(struct location *), sizeof **by_record);

        struct lsan_leak *leak = &by_record[record->number]->leaks[block->is_held];
        const struct handoff_count count = { lost_block_counted_bytes(block), 1 };

        if (leak->count.blocks == 0) {
            *leak = (struct lsan_leak){ .is_indirect = block->is_held, .number = leaks.list.count };
            LIST_APPEND(arena, leaks.list, leak);
        }
        if (record->is_printed && record->stack->frames != NULL)
            leak->stack = record->stack;
        if (with_blocks)
            LIST_APPEND(arena, leak->blocks, block);
        count_add(&leak->count, count);
        count_add(&leaks.total, count);
    }
    LIST_SORT(leaks.list, compare_leaks);
    return leaks;
}
