#include "report/saved/scan_history.h"

#include "report/base/table.h"

/* The reader stores each location once. */
static uint64_t identity_of(const struct record *record)
{
    const struct stack *stack = record->stack;

    if (stack->shape != NULL)
        return hash_add_string(HASH_START + record->kind, shape_frame_name(stack));
    return hash_add(hash_add_string(HASH_START + record->kind, record->type), stack->locations,
                    stack->location_count * sizeof *stack->locations);
}

static void add_points(const struct table *heirs, const struct report *report, size_t first_scan)
{
    LIST_FOR_EACH (entry, report->records) {
        const uint64_t identity = identity_of(*entry);
        struct record *heir = table_find(heirs, &identity, sizeof identity);

        if (heir == NULL)
            continue;
        if (report->scans.count > 0) {
            LIST_FOR_EACH (point, (*entry)->history)
                LIST_APPEND(report->arena, heir->history, *point);
        } else if ((*entry)->direct.blocks > 0) {
            LIST_APPEND(report->arena, heir->history, (struct history_point){ first_scan, (*entry)->direct.bytes });
        }
    }
}

void scan_history_build(struct report_list reports, const size_t *first_scans, struct report_list latest)
{
    struct arena scratch = { 0 };
    struct table heirs = { .arena = &scratch };

    /* A report that was merged before brings its own. */
    for (size_t index = 0; index < reports.count; index++) {
        LIST_FOR_EACH (entry, reports.items[index]->records) {
            LIST_FOR_EACH (point, (*entry)->history)
                point->scan += first_scans[index];
        }
    }
    if (latest.count == reports.count)
        return;
    LIST_FOR_EACH (report, latest) {
        LIST_FOR_EACH (entry, (*report)->records) {
            const uint64_t identity = identity_of(*entry);

            *table_place(&heirs, &identity, sizeof identity) = *entry;
        }
    }
    for (size_t index = 0, next_latest = 0; index < reports.count; index++) {
        const bool is_latest = next_latest < latest.count && latest.items[next_latest] == reports.items[index];

        next_latest += is_latest;
        if (reports.items[index]->scans.count == 0 || !is_latest)
            add_points(&heirs, reports.items[index], first_scans[index]);
    }
    arena_release(&scratch);
}
