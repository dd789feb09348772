#include "report/handoff/handoff_records.h"

#include "scanner/chain_fold.h"

#include <string.h>

enum {
    CONTENTS_SIZE_LIMIT = 64 * 1024
};

bool handoff_records_add_record(struct handoff_records *records, struct handoff_payload payload)
{
    const struct handoff_record *sent = payload.head;
    const struct sent_site *site = handoff_sites_find(records->sites, sent->site);

    if (site == NULL || sent->kind >= LEAK_KIND_COUNT)
        return false;

    struct record record = {
        .kind = sent->kind,
        .stack = site->stack,
        .type = site->type != NULL ? site->type->name : NULL,
        .direct = sent->direct,
        .indirect_bytes = sent->indirect_bytes,
        .previous = sent->previous,
        .previous_indirect_bytes = sent->previous_indirect_bytes,
        .growth_streak = sent->growth_streak,
        .lowest_address = sent->lowest_address,
        .is_cycle = (sent->flags & RECORD_CYCLE) != 0,
    };

    memcpy(record.by_heuristic, sent->by_heuristic, sizeof sent->by_heuristic);
    LIST_APPEND(records->arena, records->report->records, arena_copy(records->arena, &record, sizeof record));
    LIST_APPEND(records->scratch, records->types, site->type);
    return true;
}

static struct record *find_record(const struct handoff_records *records, uint32_t number)
{
    return number < records->report->records.count ? records->report->records.items[number] : NULL;
}

bool handoff_records_add_heuristic(struct handoff_records *records, struct handoff_payload payload)
{
    const struct handoff_heuristic *sent = payload.head;
    struct record *record = find_record(records, sent->record);

    /* One from a later release is left out: its blocks are reachable all the same. */
    if (record != NULL && sent->heuristic < HEURISTIC_COUNT)
        count_add(&record->by_heuristic[sent->heuristic], sent->count);
    return record != NULL;
}

bool handoff_records_add_ownership(struct handoff_records *records, struct handoff_payload payload)
{
    const struct handoff_ownership *sent = payload.head;
    struct record *leader = find_record(records, sent->leader_record);
    struct record *owned = find_record(records, sent->owned_record);

    if (leader == NULL || owned == NULL || leader->kind != LEAK_DEFINITE || owned->kind != LEAK_INDIRECT)
        return false;
    LIST_APPEND(records->arena, leader->owned, (struct ownership){ owned, sent->count });
    return true;
}

bool handoff_records_add_cycle(struct handoff_records *records, struct handoff_payload payload)
{
    const struct handoff_cycle *sent = payload.head;
    const struct handoff_cycle_part *parts = (const void *)payload.tail;
    struct record *leader = find_record(records, sent->record);
    struct cycle cycle = { .leaders = sent->leaders };

    if (leader == NULL || leader->kind != LEAK_DEFINITE)
        return false;
    for (size_t index = 0; index < payload.tail_size / sizeof *parts; index++) {
        struct ownership_list *list = parts[index].is_member ? &cycle.members : &cycle.owned;
        struct record *owned = find_record(records, parts[index].record);

        if (owned == NULL || owned->kind != LEAK_INDIRECT)
            return false;
        LIST_APPEND(records->arena, *list, (struct ownership){ owned, parts[index].count });
    }
    LIST_APPEND(records->arena, leader->cycles, cycle);
    return true;
}

bool handoff_records_add_contents(struct handoff_records *records, struct handoff_payload payload)
{
    const struct handoff_contents *sent = payload.head;
    struct record *record = find_record(records, sent->record);

    if (record == NULL || payload.tail_size > CONTENTS_SIZE_LIMIT)
        return false;

    struct contents contents = { .address = sent->address,
                                 .block_size = sent->block_size,
                                 .bytes = arena_copy(records->arena, payload.tail, payload.tail_size),
                                 .size = payload.tail_size };

    if (records->types.items[sent->record] != NULL)
        block_type_decode(records->arena, records->types.items[sent->record], &contents);
    record->contents = arena_copy(records->arena, &contents, sizeof contents);
    return true;
}

static struct holder make_holder(struct arena *arena, const struct sent_site *site, uint64_t offset)
{
    return (struct holder){ site->stack, offset, block_type_name_offset(arena, site->type, offset) };
}

bool handoff_records_add_blame(struct handoff_records *records, struct handoff_payload payload)
{
    const struct handoff_blame *sent = payload.head;
    struct record *record = find_record(records, sent->record);
    const struct sent_site *allocated = handoff_sites_find(records->sites, sent->allocated_site);
    const struct sent_site *freed = handoff_sites_find(records->sites, sent->freed_site);

    if (record == NULL || allocated == NULL || freed == NULL || freed->stack->shape != NULL)
        return false;
    LIST_APPEND(records->arena, record->blames,
                (struct blame){ .holder = make_holder(records->arena, allocated, sent->offset),
                                .freed = freed->stack,
                                .blocks = sent->blocks,
                                .holder_size = sent->holder_size,
                                .several_holders = (sent->flags & BLAME_SEVERAL_HOLDERS) != 0 });
    return true;
}

/* An earlier library sends every step of a chain, however long. */
static size_t fold_steps(const struct handoff_why_step *sent, size_t count, struct folded_step steps[MOST_FOLDED_STEPS])
{
    if (count <= MOST_FOLDED_STEPS) {
        for (size_t index = 0; index < count; index++)
            steps[index] = (struct folded_step){ .step = sent[index] };
        return count;
    }

    struct arena scratch = { 0 };
    struct fold_node *nodes = arena_allocate(&scratch, count, sizeof *nodes);

    for (size_t index = 0; index < count; index++)
        chain_fold_extend(&nodes[index], index > 0 ? &nodes[index - 1] : NULL, sent[index]);
    count = chain_fold_list(&nodes[count - 1], steps);
    arena_release(&scratch);
    return count;
}

static void set_fold(struct why_step *step, const struct handoff_why_fold *fold)
{
    step->omitted_blocks = fold->omitted_blocks;
    step->run_length = (uint32_t)fold->run_length;
    step->run_count = fold->run_count;
}

bool handoff_records_add_why(struct handoff_records *records, struct handoff_payload payload)
{
    const struct handoff_why *sent = payload.head;
    struct record *record = find_record(records, sent->record);
    struct folded_step steps[MOST_FOLDED_STEPS];
    struct why why = { 0 };

    if (record == NULL || !handoff_sites_read_root(records->sites, &sent->root, &why.root))
        return false;
    why.steps.count =
        fold_steps((const void *)payload.tail, payload.tail_size / sizeof(struct handoff_why_step), steps);
    why.steps.items = arena_allocate(records->arena, why.steps.count, sizeof *why.steps.items);
    for (size_t index = 0; index < why.steps.count; index++) {
        const struct handoff_why_step *step = &steps[index].step;
        const struct sent_site *site = handoff_sites_find(records->sites, step->site);

        if (site == NULL)
            return false;
        why.steps.items[index] =
            (struct why_step){ make_holder(records->arena, site, step->offset), .count = step->count };
        set_fold(&why.steps.items[index], &steps[index].fold);
    }
    record->why = arena_copy(records->arena, &why, sizeof why);
    return true;
}

bool handoff_records_add_why_fold(struct handoff_records *records, struct handoff_payload payload)
{
    const struct handoff_why_fold *sent = payload.head;
    const struct record *record = find_record(records, sent->record);

    if (record == NULL || record->why == NULL || sent->step >= record->why->steps.count ||
        sent->run_length > record->why->steps.count - sent->step)
        return false;
    set_fold(&record->why->steps.items[sent->step], sent);
    return true;
}

bool handoff_records_add_retainer(struct handoff_records *records, struct handoff_payload payload)
{
    const struct handoff_retainer *sent = payload.head;
    struct retainer retainer = { .count = sent->count };

    if (!handoff_sites_read_root(records->sites, &sent->root, &retainer.root))
        return false;
    LIST_APPEND(records->arena, records->report->retainers, retainer);
    return true;
}
