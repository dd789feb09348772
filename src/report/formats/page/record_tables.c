#include "report/formats/page/record_tables.h"

#include "report/base/escape.h"
#include "report/formats/page/weights.h"
#include "report/model/blame_doubt.h"

#include <string.h>

static size_t add_string(struct record_tables *tables, const char *text)
{
    return string_table_number(tables->sites->strings, text);
}

static size_t add_root(struct record_tables *tables, const struct root *root)
{
    const size_t name = add_string(tables, tables->name_root(tables->namer_context, root, false));
    const size_t short_name =
        add_string(tables, tables->name_root(tables->namer_context, root, tables->sites->shortens_names));

    return packed_table_share(&tables->roots, ROW(name, short_name));
}

static size_t add_chain(struct record_tables *tables, const struct why *why)
{
    size_t chain = path_tree_extend(&tables->chains, 0, add_root(tables, &why->root));

    LIST_FOR_EACH (step, why->steps) {
        const size_t site = site_tables_add(tables->sites, step->holder.allocated);
        const size_t field = add_string(tables, step->holder.field);
        const size_t row =
            packed_table_share(&tables->steps, ROW(site, step->holder.offset, field, step->count, step->omitted_blocks,
                                                   step->run_length, step->run_count));

        chain = path_tree_extend(&tables->chains, chain, row);
    }
    return chain;
}

static void add_relatives(struct packed_table *table, size_t row, struct ownership_list list, size_t record_count)
{
    LIST_FOR_EACH (part, list)
        packed_table_add(table, ROW(row, record_count - part->record->number, part->count.bytes, part->count.blocks));
}

static void add_blame(struct record_tables *tables, size_t row, const struct blame *blame)
{
    const size_t allocated = site_tables_add(tables->sites, blame->holder.allocated);
    const size_t freed = site_tables_add(tables->sites, blame->freed);
    const size_t field = add_string(tables, blame->holder.field);
    const size_t doubt = add_string(tables, blame_doubt(blame));

    packed_table_add(&tables->blames, ROW(row, allocated, freed, blame->holder.offset, field, blame->blocks,
                                          blame->several_holders, doubt));
}

static void add_contents(struct record_tables *tables, size_t row, const struct contents *contents)
{
    const size_t hex = add_string(tables, escape_bytes_as_hex(tables->sites->arena, contents->bytes, contents->size));

    packed_table_add(&tables->contents, ROW(row, hex));
    LIST_FOR_EACH (field, contents->fields) {
        const size_t name = add_string(tables, field->name);
        const size_t value = add_string(tables, field->value);

        packed_table_add(&tables->fields, ROW(row, name, value));
    }
}

static const char *command_of(struct arena *arena, const struct source_process *process)
{
    size_t size = 1;

    LIST_FOR_EACH (word, process->command)
        size += strlen(*word) + 1;

    char *command = arena_allocate(arena, size, 1), *end = command;

    for (size_t index = 0; index < process->command.count; index++)
        end = stpcpy(stpcpy(end, index > 0 ? " " : ""), process->command.items[index]);
    return command;
}

static void add_process(struct record_tables *tables, size_t row, const struct source_process *process)
{
    struct arena scratch = { 0 };
    const size_t text = add_string(tables, command_of(&scratch, process));

    packed_table_add(&tables->processes, ROW(row, process->pid, text));
    arena_release(&scratch);
}

/* Only the changes, since most call sites stay as they are from scan to scan. */
static void add_history(struct record_tables *tables, size_t row, const struct record *record)
{
    uint64_t bytes = 0;

    for (size_t index = 0; index < record->history.count; index++) {
        const struct history_point *point = &record->history.items[index];

        if (point->bytes != bytes)
            packed_table_add(&tables->history, ROW(row, point->scan, point->bytes));
        bytes = point->bytes;
        if (index + 1 == record->history.count || point[1].scan != point->scan + 1) {
            packed_table_add(&tables->history, ROW(row, point->scan + 1, 0));
            bytes = 0;
        }
    }
}

static void add_record(struct record_tables *tables, const struct report *report, const struct record *record,
                       struct handoff_count weight)
{
    const size_t site = site_tables_add(tables->sites, record->stack);
    const size_t chain = record->why != NULL ? add_chain(tables, record->why) : 0;
    const size_t type = add_string(tables, record->stack->shape == NULL ? record->type : NULL);
    const size_t suppressed_by = add_string(tables, record->suppressed_by);
    const bool is_compared = record->baseline_state != BASELINE_NOT_COMPARED;
    const size_t baseline = add_string(tables, is_compared ? baseline_state_names[record->baseline_state] : NULL);
    const size_t row = packed_table_add(
        &tables->records,
        ROW(record->kind, record_is_finding(record), site, chain, record->direct.bytes, record->direct.blocks,
            record->indirect_bytes, weight.bytes, weight.blocks, record->unsampled.bytes, record->unsampled.blocks,
            report->has_previous ? record->previous.bytes : 0, report->has_previous ? record->growth_streak : 0,
            record->is_cycle, type, suppressed_by, baseline));

    add_relatives(&tables->owns, row, record->owned, report->records.count);
    add_relatives(&tables->lookalikes, row, record->lookalikes, report->records.count);
    for (size_t index = 0; record->drop == NULL && index < record->blames.count; index++)
        add_blame(tables, row, &record->blames.items[index]);
    if (record->contents != NULL)
        add_contents(tables, row, record->contents);
    LIST_FOR_EACH (process, record->processes)
        add_process(tables, row, *process);
    add_history(tables, row, record);
}

struct record_tables record_tables_build(const struct report *report, struct site_tables *sites, root_namer *name_root,
                                         void *namer_context)
{
    struct arena *arena = sites->arena;
    const struct handoff_count *weights = weights_of_records(arena, report);
    struct record_tables tables = {
        .sites = sites,
        .name_root = name_root,
        .namer_context = namer_context,
        .records = packed_table_start(arena, "kind isFinding site chain bytes blocks indirectBytes weightBytes "
                                             "weightBlocks unsampledBytes unsampledBlocks previousBytes streak isCycle "
                                             "type suppressedBy baseline"),
        .owns = packed_table_start(arena, "record other bytes blocks"),
        .lookalikes = packed_table_start(arena, "record other bytes blocks"),
        .blames = packed_table_start(arena, "record allocated freed offset field blocks hasSeveralHolders doubt"),
        .contents = packed_table_start(arena, "record hex"),
        .fields = packed_table_start(arena, "record name value"),
        .processes = packed_table_start(arena, "record pid command"),
        .history = packed_table_start(arena, "record scan bytes"),
        .roots = packed_table_start(arena, "name shortName"),
        .steps = packed_table_start(arena, "site offset field count omittedBlocks runLength runCount"),
        .chains = path_tree_start(arena),
        .retainers = packed_table_start(arena, "root bytes blocks"),
    };

    for (size_t index = report->records.count; index-- > 0;)
        add_record(&tables, report, report->records.items[index], weights[index]);
    LIST_FOR_EACH (retainer, report->retainers) {
        const size_t root = add_root(&tables, &retainer->root);

        packed_table_add(&tables.retainers, ROW(root, retainer->count.bytes, retainer->count.blocks));
    }
    path_tree_finish(&tables.chains);
    return tables;
}
