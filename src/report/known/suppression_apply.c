#include "report/known/suppression_apply.h"

#include "report/known/suppression_index.h"

#include <sys/param.h>

struct application {
    struct report *report;
    struct symbolizer *symbolizer;
    struct suppression_index *index;
};

static void suppress(struct record *record, struct suppression_use *use)
{
    record->suppressed_by = use->name;
    use->records += record->direct.blocks > 0;
    use->count.bytes += use->is_transitive ? record->direct.bytes : record_total_bytes(record);
    use->count.blocks += record->direct.blocks;
}

/* Returns a new record with `count` of the blocks, or `whole` if that is all of them. */
static struct record *split_off(struct report *report, struct record *whole, struct handoff_count count)
{
    if (count.blocks >= whole->direct.blocks || count.bytes > whole->direct.bytes)
        return whole;

    struct record part = { .kind = whole->kind,
                           .stack = whole->stack,
                           .type = whole->type,
                           .direct = count,
                           .lowest_address = whole->lowest_address };

    if (whole->previous.blocks >= count.blocks && whole->previous.bytes >= count.bytes)
        part.previous = count;
    count_subtract(&whole->direct, count);
    count_subtract(&whole->previous, part.previous);
    LIST_APPEND(report->arena, report->records, arena_copy(report->arena, &part, sizeof part));
    return report->records.items[report->records.count - 1];
}

/* Other leaders may own the rest of the record, so the part may have to become a record of its own. For an entry in
 * memcheck's format, suppress() has counted the part's bytes already, as the leader's indirect bytes. */
static void suppress_owned_part(struct report *report, struct ownership *ownership, struct suppression_use *use)
{
    if (ownership->record->suppressed_by != NULL)
        return;
    ownership->record = split_off(report, ownership->record, ownership->count);
    if (use->is_transitive)
        suppress(ownership->record, use);
    else
        ownership->record->suppressed_by = use->name;
}

/* Takes `wanted` out of the list, as far as the list has it, and returns that much. */
static struct ownership take_ownership(struct ownership_list *list, struct ownership wanted)
{
    struct ownership taken = { wanted.record, { 0 } };
    size_t kept = 0;

    LIST_FOR_EACH (ownership, *list) {
        if (ownership->record == wanted.record) {
            const struct handoff_count part = { MIN(ownership->count.bytes, wanted.count.bytes - taken.count.bytes),
                                                MIN(ownership->count.blocks,
                                                    wanted.count.blocks - taken.count.blocks) };

            count_add(&taken.count, part);
            count_subtract(&ownership->count, part);
        }
        if (ownership->count.blocks > 0)
            list->items[kept++] = *ownership;
    }
    list->count = kept;
    return taken;
}

/* Returns a record that has the cycle's leaders and what they own, and nothing else. */
static struct record *split_off_cycle(struct report *report, struct record *whole, const struct cycle *cycle)
{
    struct record *part = split_off(report, whole, cycle->leaders);

    if (part == whole)
        return whole;
    part->is_cycle = true;
    LIST_FOR_EACH (owned, cycle->owned) {
        const struct ownership taken = take_ownership(&whole->owned, *owned);

        part->indirect_bytes += taken.count.bytes;
        if (taken.count.blocks > 0)
            LIST_APPEND(report->arena, part->owned, taken);
    }
    whole->indirect_bytes -= MIN(whole->indirect_bytes, part->indirect_bytes);
    part->previous_indirect_bytes =
        part->previous.blocks > 0 ? MIN(whole->previous_indirect_bytes, part->indirect_bytes) : 0;
    whole->previous_indirect_bytes -= part->previous_indirect_bytes;
    return part;
}

static void suppress_members(struct report *report, struct record *leader, const struct cycle *cycle,
                             struct suppression_use *use)
{
    LIST_FOR_EACH (member, cycle->members) {
        struct ownership taken = take_ownership(&leader->owned, *member);

        if (taken.count.blocks == 0)
            continue;
        suppress_owned_part(report, &taken, use);
        LIST_APPEND(report->arena, leader->owned, taken);
    }
}

static void suppress_all_owned(struct report *report, struct record *leader, struct suppression_use *use)
{
    LIST_FOR_EACH (ownership, leader->owned)
        suppress_owned_part(report, ownership, use);
}

static struct suppression *find_entry(const struct application *application, struct stack *stack, enum leak_kind kind)
{
    symbolizer_resolve_stack(application->symbolizer, stack);
    return suppression_index_find(application->index, stack, kind);
}

/* Which block leads a cycle depends on addresses, so each member is matched as the definite leak that it might have
 * been. An entry for indirect blocks alone therefore covers no cycle. */
static struct suppression *find_entry_for_member(const struct application *application, const struct cycle *cycle)
{
    struct suppression *entry = NULL;

    for (size_t index = 0; index < cycle->members.count && entry == NULL; index++)
        entry = find_entry(application, cycle->members.items[index].record->stack, LEAK_DEFINITE);
    return entry;
}

static void cover_through_members(const struct application *application, struct record *record)
{
    size_t kept = 0;

    LIST_FOR_EACH (cycle, record->cycles) {
        struct suppression *entry = record->suppressed_by == NULL ? find_entry_for_member(application, cycle) : NULL;

        if (entry == NULL) {
            record->cycles.items[kept++] = *cycle;
            continue;
        }

        struct record *covered = split_off_cycle(application->report, record, cycle);
        suppress(covered, &entry->use);
        if (entry->use.is_transitive)
            suppress_all_owned(application->report, covered, &entry->use);
        else
            suppress_members(application->report, covered, cycle, &entry->use);
    }
    record->cycles.count = kept;
}

static void cover_below(struct report *report, struct record *record, struct suppression_use *use)
{
    if (use->is_transitive) {
        suppress_all_owned(report, record, use);
    } else {
        LIST_FOR_EACH (cycle, record->cycles)
            suppress_members(report, record, cycle, use);
    }
    record->cycles.count = 0;
}

/* A record without a stack shares the fate of its lookalikes, if all of those are suppressed. */
static struct suppression *find_entry_for_lookalikes(const struct application *application, const struct record *record)
{
    if (record->suppressed_by != NULL || !record_is_explained_by_sample(application->report, record))
        return NULL;

    struct suppression *entry = NULL;

    LIST_FOR_EACH (lookalike, record->lookalikes) {
        if (lookalike->record->suppressed_by == NULL)
            return NULL;
        if (entry == NULL)
            entry = find_entry(application, lookalike->record->stack, record->kind);
    }
    return entry;
}

void suppression_apply(const struct suppression_list *list, struct report *report, struct symbolizer *symbolizer,
                       const struct options *options)
{
    struct arena scratch = { 0 };
    const struct application application = { report, symbolizer,
                                             suppression_index_build(&scratch, list, (size_t)options->num_callers) };
    const size_t count = report->records.count;
    struct suppression **matches = arena_allocate(&scratch, count, sizeof *matches);
    unsigned kinds = 0;

    LIST_FOR_EACH (entry, *list)
        kinds |= (*entry)->kinds;
    for (size_t position = 0; position < count; position++) {
        struct record *record = report->records.items[position];

        if (record->suppressed_by == NULL && kind_is_in(record->kind, kinds))
            matches[position] = find_entry(&application, record->stack, record->kind);
        if (matches[position] != NULL)
            suppress(record, &matches[position]->use);
    }
    for (size_t position = 0; position < count; position++) {
        struct suppression *entry = find_entry_for_lookalikes(&application, report->records.items[position]);

        if (entry != NULL) {
            matches[position] = entry;
            suppress(report->records.items[position], &entry->use);
        }
    }
    for (size_t position = 0; position < count; position++) {
        if (matches[position] != NULL)
            cover_below(report, report->records.items[position], &matches[position]->use);
        else if (kind_is_in(LEAK_DEFINITE, kinds))
            cover_through_members(&application, report->records.items[position]);
    }
    arena_release(&scratch);
}
