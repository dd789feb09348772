#include "report/model/lost_blocks.h"

#include <stdlib.h>

bool lost_blocks_add(struct report *report, const struct handoff_lost_block *sent)
{
    if (sent->record >= report->records.count)
        return false;
    if (report->lost_blocks == NULL)
        report->lost_blocks = arena_allocate(report->arena, 1, sizeof *report->lost_blocks);

    const struct lost_block block = { .address = sent->address,
                                      .size_bytes = sent->size_bytes,
                                      .record = report->records.items[sent->record],
                                      .has_unknown_code = sent->has_unknown_code != 0,
                                      .first_pointer = report->lost_blocks->pointers.count };

    LIST_APPEND(report->arena, report->lost_blocks->blocks, block);
    return true;
}

bool lost_blocks_add_pointers(struct report *report, const uint64_t *addresses, size_t count)
{
    struct lost_blocks *lost = report->lost_blocks;

    if (lost == NULL)
        return false;
    for (size_t index = 0; index < count; index++)
        LIST_APPEND(report->arena, lost->pointers, addresses[index]);
    lost->blocks.items[lost->blocks.count - 1].pointer_count += count;
    return true;
}

static int compare_addresses(const void *left, const void *right)
{
    return COMPARE(((const struct lost_block *)left)->address, ((const struct lost_block *)right)->address);
}

struct lost_block *lost_blocks_follow(const struct lost_blocks *lost, const struct lost_block *holder, size_t index)
{
    const struct lost_block key = { .address = lost->pointers.items[holder->first_pointer + index] };

    return bsearch(&key, lost->blocks.items, lost->blocks.count, sizeof key, compare_addresses);
}

/* They come in order, but for pool blocks. */
static bool is_sorted(const struct lost_blocks *lost)
{
    for (size_t index = 1; index < lost->blocks.count; index++) {
        if (lost->blocks.items[index - 1].address > lost->blocks.items[index].address)
            return false;
    }
    return true;
}

void lost_blocks_connect(struct lost_blocks *lost)
{
    if (!is_sorted(lost))
        LIST_SORT(lost->blocks, compare_addresses);
    LIST_FOR_EACH (block, lost->blocks) {
        /* A record that was merged into another still names that one, which may have been dropped since. */
        while (block->record != NULL && block->record->replacement != block->record)
            block->record = block->record->replacement;
        for (size_t index = 0; index < block->pointer_count; index++) {
            struct lost_block *target = lost_blocks_follow(lost, block, index);

            if (target != NULL)
                target->is_held = true;
        }
    }
}
