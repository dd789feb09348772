#include "report/model/record_list.h"

#include "report/base/table.h"

#include <stdlib.h>
#include <string.h>

static void absorb_blame(struct arena *arena, struct record *record, const struct blame *blame)
{
    LIST_FOR_EACH (known, record->blames) {
        if (known->holder.allocated == blame->holder.allocated && known->freed == blame->freed) {
            known->blocks += blame->blocks;
            known->several_holders |= blame->several_holders;
            if (known->doubt == NULL)
                known->doubt = blame->doubt;
            return;
        }
    }
    LIST_APPEND(arena, record->blames, *blame);
}

static void absorb_following(struct record *record, const struct record *other)
{
    if (record->first_lost == NULL)
        record->first_lost = other->first_lost;
    if (record->drop == NULL || (record->drop->doubt != NULL && other->drop != NULL && other->drop->doubt == NULL))
        record->drop = other->drop;
    if (record->drop != NULL)
        record->not_followed = NULL;
    else if (record->not_followed == NULL)
        record->not_followed = other->not_followed;
}

/* A chain that was cut is longer than any that was not. */
static uint64_t why_length(const struct why *why)
{
    uint64_t length = why->steps.count;

    LIST_FOR_EACH (step, why->steps)
        length += step->omitted_blocks;
    return length;
}

static void absorb(struct arena *arena, struct record *record, const struct record *other)
{
    if (other->direct.blocks > 0 && (record->direct.blocks == 0 || other->lowest_address < record->lowest_address)) {
        record->lowest_address = other->lowest_address;
        record->stack = other->stack;
    }
    count_add(&record->direct, other->direct);
    count_add(&record->previous, other->previous);
    count_add(&record->unsampled, other->unsampled);
    record->indirect_bytes += other->indirect_bytes;
    record->previous_indirect_bytes += other->previous_indirect_bytes;
    record->baseline_growth_bytes += other->baseline_growth_bytes;
    record->is_cycle |= other->is_cycle;
    if (other->growth_streak > record->growth_streak)
        record->growth_streak = other->growth_streak;
    if (other->baseline_state > record->baseline_state)
        record->baseline_state = other->baseline_state;
    for (size_t heuristic = 0; heuristic < HEURISTIC_COUNT; heuristic++)
        count_add(&record->by_heuristic[heuristic], other->by_heuristic[heuristic]);
    LIST_FOR_EACH (ownership, other->owned)
        LIST_APPEND(arena, record->owned, *ownership);
    LIST_FOR_EACH (lookalike, other->lookalikes)
        LIST_APPEND(arena, record->lookalikes, *lookalike);
    LIST_FOR_EACH (process, other->processes)
        LIST_APPEND(arena, record->processes, *process);
    LIST_FOR_EACH (point, other->history)
        LIST_APPEND(arena, record->history, *point);
    LIST_FOR_EACH (cycle, other->cycles)
        LIST_APPEND(arena, record->cycles, *cycle);
    LIST_FOR_EACH (blame, other->blames)
        absorb_blame(arena, record, blame);
    absorb_following(record, other);
    if (record->why == NULL || (other->why != NULL && why_length(other->why) < why_length(record->why)))
        record->why = other->why;
    if (record->contents == NULL)
        record->contents = other->contents;
}

static void replace_owned(struct ownership_list *list, void *unused)
{
    size_t count = 0;

    (void)unused;
    LIST_FOR_EACH (ownership, *list) {
        ownership->record = ownership->record->replacement;
        if (ownership->record != NULL)
            list->items[count++] = *ownership;
    }
    list->count = count;
}

/* Keeps the records that are their own replacement, and points each ownership at the replacement of its record. */
static void apply_replacements(struct report *report)
{
    size_t kept_count = 0;

    LIST_FOR_EACH (entry, report->records) {
        struct record *record = *entry;

        if (record->replacement != record)
            continue;
        report->records.items[kept_count++] = record;
        record_visit_ownerships(record, replace_owned, NULL);
        replace_owned(&record->lookalikes, NULL);
    }
    report->records.count = kept_count;
}

void record_list_merge(struct report *report, size_t resolution)
{
    struct arena scratch = { 0 };
    struct table by_key = { .arena = &scratch };
    uint64_t *key = arena_allocate(&scratch, resolution + 1, sizeof *key);

    LIST_FOR_EACH (entry, report->records) {
        struct record *record = *entry;
        const struct stack *stack = record->stack;
        const char *type = stack->shape != NULL ? shape_frame_name(stack) : record->type;
        size_t length = 0;

        key[length++] = hash_add_string(hash_add_string(HASH_START + record->kind, type), record->suppressed_by);
        for (size_t index = 0; stack->shape == NULL && index < stack->location_count && index < resolution; index++)
            key[length++] = (uintptr_t)stack->locations[index];

        void **first = table_place(&by_key, key, length * sizeof *key);

        if (*first == NULL)
            *first = record;
        else
            absorb(report->arena, *first, record);
        record->replacement = *first;
    }
    apply_replacements(report);
    arena_release(&scratch);
}

void record_list_filter(struct report *report, bool (*keep)(struct record *record, void *context), void *context)
{
    LIST_FOR_EACH (entry, report->records)
        (*entry)->replacement = keep(*entry, context) ? *entry : NULL;
    apply_replacements(report);
}

static uint64_t weight_of(const struct record *record)
{
    return record_total_bytes(record) + record->unsampled.bytes;
}

static int compare_records(const void *left_entry, const void *right_entry)
{
    static const int rank[] = { [LEAK_REACHABLE] = 0, [LEAK_POSSIBLE] = 1, [LEAK_INDIRECT] = 2, [LEAK_DEFINITE] = 3 };
    const struct record *left = *(struct record *const *)left_entry;
    const struct record *right = *(struct record *const *)right_entry;

    if (weight_of(left) != weight_of(right))
        return COMPARE(weight_of(left), weight_of(right));
    if (left->kind != right->kind)
        return COMPARE(rank[left->kind], rank[right->kind]);
    if (left->direct.blocks != right->direct.blocks)
        return COMPARE(left->direct.blocks, right->direct.blocks);
    return COMPARE(left->number, right->number);
}

static int compare_owned_by_record(const void *left, const void *right)
{
    return COMPARE(((const struct ownership *)left)->record->number, ((const struct ownership *)right)->record->number);
}

static int compare_owned_by_size(const void *left, const void *right)
{
    int order = COMPARE(((const struct ownership *)right)->count.bytes, ((const struct ownership *)left)->count.bytes);

    return order != 0 ? order : compare_owned_by_record(left, right);
}

static int compare_blames(const void *left, const void *right)
{
    return COMPARE(((const struct blame *)right)->blocks, ((const struct blame *)left)->blocks);
}

static void order_owned(struct ownership_list *list, void *unused)
{
    size_t count = 0;

    (void)unused;
    LIST_SORT(*list, compare_owned_by_record);
    LIST_FOR_EACH (ownership, *list) {
        if (count > 0 && list->items[count - 1].record == ownership->record)
            count_add(&list->items[count - 1].count, ownership->count);
        else
            list->items[count++] = *ownership;
    }
    list->count = count;
    LIST_SORT(*list, compare_owned_by_size);
}

static int compare_processes(const void *left_entry, const void *right_entry)
{
    const struct source_process *left = *(const struct source_process *const *)left_entry;
    const struct source_process *right = *(const struct source_process *const *)right_entry;
    int order =
        left->pid != right->pid ? COMPARE(left->pid, right->pid) : COMPARE(left->command.count, right->command.count);

    for (size_t index = 0; order == 0 && index < left->command.count; index++)
        order = strcmp(left->command.items[index], right->command.items[index]);
    return order;
}

static void order_processes(struct record *record)
{
    size_t count = 0;

    LIST_SORT(record->processes, compare_processes);
    LIST_FOR_EACH (process, record->processes) {
        if (count == 0 || compare_processes(&record->processes.items[count - 1], process) != 0)
            record->processes.items[count++] = *process;
    }
    record->processes.count = count;
}

static int compare_points(const void *left, const void *right)
{
    return COMPARE(((const struct history_point *)left)->scan, ((const struct history_point *)right)->scan);
}

static void order_history(struct record *record)
{
    size_t count = 0;

    LIST_SORT(record->history, compare_points);
    LIST_FOR_EACH (point, record->history) {
        if (count > 0 && record->history.items[count - 1].scan == point->scan)
            record->history.items[count - 1].bytes += point->bytes;
        else
            record->history.items[count++] = *point;
    }
    record->history.count = count;
}

static void number_records(struct report *report)
{
    for (size_t index = 0; index < report->records.count; index++)
        report->records.items[index]->number = index + 1;
}

void record_list_order(struct report *report)
{
    number_records(report);
    LIST_SORT(report->records, compare_records);
    number_records(report);
    LIST_FOR_EACH (entry, report->records) {
        record_visit_ownerships(*entry, order_owned, NULL);
        order_owned(&(*entry)->lookalikes, NULL);
        LIST_SORT((*entry)->blames, compare_blames);
        order_processes(*entry);
        order_history(*entry);
    }
}
