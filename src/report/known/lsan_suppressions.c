#include "report/known/lsan_suppressions.h"

#include "common/task_path.h"
#include "report/known/suppression_index.h"
#include "report/known/suppression_match.h"
#include "report/known/suppression_parser.h"
#include "report/model/lost_blocks.h"

#include <string.h>
#include <unistd.h>

/* What becomes of one record. */
struct fate {
    struct suppression *entry;    /* That matches its stack. */
    struct handoff_count reached; /* Without one: its blocks that suppressed blocks lead to. */
    const char *reached_by;
    struct record *reached_part;
};

struct application {
    struct report *report;
    struct arena scratch;
    struct fate *fates; /* By a record's `number`. */
    bool *is_covered;   /* For each lost block. */
    size_t *pending;    /* Covered blocks whose pointers are still to be followed. */
};

/* A relative name that is not found is sought beside the program. */
static const char *locate(struct arena *arena, const char *name, int pid)
{
    char link[TASK_PATH_BYTES], program[PATH_MAX] = "";

    if (name[0] == '/' || access(name, F_OK) == 0 ||
        readlink(task_path(link, pid, 0, "exe").data, program, sizeof program - 1) < 0)
        return strcmp(name, "-") == 0 ? "./-" : name;

    const char *slash = strrchr(program, '/');
    const char *path = arena_format(arena, "%.*s/%s", slash != NULL ? (int)(slash - program) : 0, program, name);

    return access(path, F_OK) == 0 ? path : arena_format(arena, "./%s", name);
}

static struct suppression_list load_file(struct report *report, const char *name)
{
    struct suppression_list list = { 0 };
    struct failure failure;
    struct text text;

    if (text_file_read(report->arena, locate(report->arena, name, (int)report->pid), SUPPRESSION_FILE_LIMIT_MIB, &text,
                       &failure) >= 0 &&
        suppression_parse(report->arena, text, name, &list, &failure) >= 0)
        return list;
    report_warn(report,
                arena_format(report->arena, "the suppressions of LSAN_OPTIONS were not applied: %s", failure.message));
    return (struct suppression_list){ 0 };
}

static struct suppression *first_to_match(const struct suppression_list *list, const char *name)
{
    LIST_FOR_EACH (entry, *list) {
        if ((*entry)->lsan_pattern != NULL && suppression_lsan_pattern_matches((*entry)->lsan_pattern, name))
            return *entry;
    }
    return NULL;
}

/* Of several entries that match, LeakSanitizer credits the first for the innermost frame, trying its module, its
 * function and its file in turn. Returns `any` if none is in its format. */
static struct suppression *choose_entry(const struct suppression_list *list, const struct stack *stack,
                                        struct suppression *any)
{
    struct suppression *entry = NULL;

    for (size_t index = 0; index < stack->full_frame_count && entry == NULL; index++) {
        const struct frame *frame = stack->frames[index];
        const char *const names[] = { index > 0 ? frame->module : NULL, frame->function, frame->file };

        for (size_t name = 0; name < LENGTH_OF(names) && entry == NULL; name++)
            entry = first_to_match(list, names[name]);
    }
    return entry != NULL ? entry : any;
}

/* We can name the frames of a library that was unloaded. LeakSanitizer cannot, so files that were written for it have
 * an entry for UNKNOWN_MODULE instead. */
static void match_unknown_code(struct application *application, const struct suppression_list *list)
{
    struct suppression *entry = first_to_match(list, UNKNOWN_MODULE);

    LIST_FOR_EACH (block, application->report->lost_blocks->blocks) {
        if (block->record != NULL && block->has_unknown_code)
            application->fates[block->record->number].entry = entry;
    }
}

/* Reachable blocks are matched only if LEAKSCAN asks for them. So a clean run reads no debug information. */
static void match_records(struct application *application, const struct suppression_list *list,
                          struct symbolizer *symbolizer, const struct options *options)
{
    const unsigned kinds =
        1U << LEAK_DEFINITE | 1U << LEAK_INDIRECT | options->show_leak_kinds | options->errors_for_leak_kinds;
    struct suppression_index *index =
        suppression_index_build(&application->scratch, list, (size_t)options->num_callers);

    LIST_FOR_EACH (place, application->report->records) {
        struct record *record = *place;
        struct fate *fate = &application->fates[record->number];

        if (record->direct.blocks == 0 || !kind_is_in(record->kind, kinds))
            continue;
        symbolizer_resolve_stack(symbolizer, record->stack);

        struct suppression *any = suppression_index_find(index, record->stack, record->kind);
        if (any != NULL)
            fate->entry = choose_entry(list, record->stack, any);
        if (fate->entry == NULL)
            continue;
        record->suppressed_by = fate->entry->use.name;
        fate->entry->use.records++;
        count_add(&fate->entry->use.count, record->direct);
    }
}

static void cover_from(struct application *application, size_t first, const char *name)
{
    const struct lost_blocks *lost = application->report->lost_blocks;
    size_t count = 0;

    application->is_covered[first] = true;
    application->pending[count++] = first;
    while (count > 0) {
        const struct lost_block *holder = &lost->blocks.items[application->pending[--count]];

        if (holder->record != NULL && holder->record->suppressed_by == NULL) {
            struct fate *fate = &application->fates[holder->record->number];

            count_add(&fate->reached, (struct handoff_count){ holder->size_bytes, 1 });
            fate->reached_by = name;
        }
        for (size_t index = 0; index < holder->pointer_count; index++) {
            const struct lost_block *target = lost_blocks_follow(lost, holder, index);

            if (target != NULL && !application->is_covered[target - lost->blocks.items]) {
                application->is_covered[target - lost->blocks.items] = true;
                application->pending[count++] = (size_t)(target - lost->blocks.items);
            }
        }
    }
}

/* Returns the record of the blocks that were reached: `whole` if that is all of them, and otherwise a new one. */
static struct record *split_off_reached(struct report *report, struct record *whole, const struct fate *fate,
                                        uint64_t lowest_address)
{
    if (fate->reached.blocks >= whole->direct.blocks || fate->reached.bytes > whole->direct.bytes) {
        whole->suppressed_by = fate->reached_by;
        return whole;
    }

    const struct record part = { .kind = whole->kind,
                                 .stack = whole->stack,
                                 .type = whole->type,
                                 .direct = fate->reached,
                                 .lowest_address = lowest_address,
                                 .suppressed_by = fate->reached_by };

    count_subtract(&whole->direct, fate->reached);
    LIST_APPEND(report->arena, report->records, arena_copy(report->arena, &part, sizeof part));
    return report->records.items[report->records.count - 1];
}

static void cover_blocks(struct application *application)
{
    const struct lost_blocks *lost = application->report->lost_blocks;

    application->is_covered = arena_allocate(&application->scratch, lost->blocks.count, sizeof(bool));
    application->pending = arena_allocate(&application->scratch, lost->blocks.count, sizeof(size_t));
    for (size_t index = 0; index < lost->blocks.count; index++) {
        const struct record *record = lost->blocks.items[index].record;

        if (record != NULL && record->suppressed_by != NULL && !application->is_covered[index])
            cover_from(application, index, record->suppressed_by);
    }
    for (size_t index = 0; index < lost->blocks.count; index++) {
        struct lost_block *block = &lost->blocks.items[index];
        struct fate *fate = block->record != NULL ? &application->fates[block->record->number] : NULL;

        if (fate == NULL || fate->entry != NULL || !application->is_covered[index])
            continue;
        if (fate->reached_part == NULL)
            fate->reached_part = split_off_reached(application->report, block->record, fate, block->address);
        block->record = fate->reached_part;
    }
}

struct suppression_list lsan_suppressions_apply(const struct suppression_list *others, struct report *report,
                                                struct symbolizer *symbolizer, const struct options *options)
{
    struct application application = { .report = report };
    struct suppression_list list = { 0 };

    if (!report->is_scanned)
        report->lost_blocks = NULL;
    if (report->lost_blocks != NULL)
        lost_blocks_connect(report->lost_blocks);
    if (report->lost_blocks != NULL && options->lsan.suppressions != NULL)
        list = load_file(report, options->lsan.suppressions);
    LIST_FOR_EACH (entry, *others)
        LIST_APPEND(report->arena, list, *entry);
    if (list.count == 0)
        return list;
    application.fates = arena_allocate(&application.scratch, report->records.count, sizeof *application.fates);
    for (size_t position = 0; position < report->records.count; position++)
        report->records.items[position]->number = position;
    if (report->lost_blocks != NULL)
        match_unknown_code(&application, &list);
    match_records(&application, &list, symbolizer, options);
    if (report->lost_blocks != NULL)
        cover_blocks(&application);
    arena_release(&application.scratch);
    return list;
}
