#include "report/handoff/handoff_reader.h"

#include "report/base/escape.h"
#include "report/base/table.h"
#include "report/handoff/block_type.h"
#include "report/symbols/symbolizer.h"

#include <errno.h>
#include <string.h>

enum {
    CHUNK_ALIGNMENT = 8,
    CHUNK_SIZE_LIMIT = 64 * 1024 * 1024,
    CONTENTS_SIZE_LIMIT = 64 * 1024,
    NANOSECONDS_PER_US = 1000,
    NANOSECONDS_PER_MS = 1000 * 1000,
};

/* One loading of a module: the same file may have been at several addresses. */
struct loaded_module {
    struct module *module;
    uint64_t bias;
    bool is_leakscan;
};

struct sent_frame {
    struct location *location;
    bool is_leakscan;
};

struct site {
    struct stack *stack;
    const struct block_type *type;
};

struct reader {
    struct report *report;
    struct handoff_extras *extras;
    struct arena *arena;
    struct arena scratch; /* For the lists and tables below. */
    LIST_OF(struct loaded_module) modules;
    LIST_OF(struct sent_frame) frames;
    LIST_OF(struct block_type *) types;
    LIST_OF(struct site) sites;
    LIST_OF(const struct block_type *) record_types;
    struct table modules_by_file;
    struct table locations_by_address;
    struct location *allocators[FUNCTION_COUNT];
    bool has_process;
};

/* A payload: a struct of fixed size, then a tail. Both are aligned for any of the hand-off's types. */
struct payload {
    const void *head;
    const char *tail;
    size_t tail_size;
};

static const char *tail_as_text(struct reader *reader, struct payload payload)
{
    return escape_invalid_utf8(reader->arena, payload.tail, payload.tail_size);
}

static const char *tail_as_bytes(struct reader *reader, struct payload payload)
{
    return arena_string(reader->arena, payload.tail, payload.tail_size);
}

static bool is_none_or_below(uint32_t number, size_t count)
{
    return number == HANDOFF_NONE || number < count;
}

static bool read_process(struct reader *reader, struct payload payload)
{
    const struct handoff_process *process = payload.head;
    struct report *report = reader->report;

    if (process->magic != HANDOFF_MAGIC || process->version != HANDOFF_VERSION || process->trigger >= TRIGGER_COUNT)
        return false;
    reader->has_process = true;
    report->pid = process->pid;
    report->parent_pid = process->parent_pid;
    report->trigger = process->trigger;
    report->signal = process->signal;
    report->sequence = process->sequence;
    report->time_ms = process->time_ns / NANOSECONDS_PER_MS;
    report->uptime_ms = process->uptime_ns / NANOSECONDS_PER_MS;
    report->pause_us = process->pause_ns / NANOSECONDS_PER_US;
    report->mark_us = process->mark_ns / NANOSECONDS_PER_US;
    report->is_complete = (process->flags & PROCESS_COMPLETE) != 0;
    report->is_scanned = (process->flags & PROCESS_SCANNED) != 0;
    report->has_previous = (process->flags & PROCESS_HAS_PREVIOUS) != 0;
    reader->extras->is_silent = (process->flags & PROCESS_SILENT) != 0;
    reader->extras->spares_stderr = (process->flags & PROCESS_SPARES_STDERR) != 0;
    report->has_allocated = true;
    report->allocated = process->allocated;
    return true;
}

static bool read_argument(struct reader *reader, struct payload payload)
{
    LIST_APPEND(reader->arena, reader->report->command, tail_as_text(reader, payload));
    return true;
}

static bool read_options(struct reader *reader, struct payload payload)
{
    LIST_APPEND(reader->arena, reader->extras->option_sources, tail_as_bytes(reader, payload));
    return true;
}

static bool read_suppressions(struct reader *reader, struct payload payload)
{
    LIST_APPEND(reader->arena, reader->extras->suppression_texts, tail_as_bytes(reader, payload));
    return true;
}

static bool read_warning(struct reader *reader, struct payload payload)
{
    report_warn(reader->report, tail_as_bytes(reader, payload));
    return true;
}

static bool read_module(struct reader *reader, struct payload payload)
{
    const struct handoff_module *sent = payload.head;

    if (sent->build_id_size > sizeof sent->build_id)
        return false;

    const char *path = tail_as_bytes(reader, payload);
    const char *build_id = escape_bytes_as_hex(reader->arena, sent->build_id, sent->build_id_size);
    const char *key = arena_format(&reader->scratch, "%s:%s", build_id, path);
    struct module *module = table_find(&reader->modules_by_file, key, strlen(key));

    if (module == NULL) {
        module = arena_allocate(reader->arena, 1, sizeof *module);
        module->identity = (struct module_identity){ .path = path, .build_id = build_id };
        module->name = tail_as_text(reader, payload);
        *table_place(&reader->modules_by_file, key, strlen(key)) = module;
    }
    module->identity.address = sent->start;
    LIST_APPEND(&reader->scratch, reader->modules,
                (struct loaded_module){ module, sent->bias, sent->is_leakscan != 0 });
    return true;
}

static bool read_frame(struct reader *reader, struct payload payload)
{
    const struct handoff_frame *sent = payload.head;
    struct loaded_module loaded = { 0 };

    if (!is_none_or_below(sent->module, reader->modules.count))
        return false;
    if (sent->module != HANDOFF_NONE)
        loaded = reader->modules.items[sent->module];

    const uint64_t key[] = { (uintptr_t)loaded.module, sent->address - loaded.bias };
    void **place = table_place(&reader->locations_by_address, key, sizeof key);

    if (*place == NULL) {
        struct location location = { .frame.address = sent->address, .module = loaded.module };

        if (loaded.module != NULL) {
            location.frame.module = loaded.module->name;
            location.frame.offset = sent->address - loaded.bias;
        }
        *place = arena_copy(reader->arena, &location, sizeof location);
    }
    LIST_APPEND(&reader->scratch, reader->frames, (struct sent_frame){ *place, loaded.is_leakscan });
    return true;
}

static bool read_type(struct reader *reader, struct payload payload)
{
    const struct handoff_type *sent = payload.head;
    struct block_type type = { .name = tail_as_text(reader, payload), .size_bytes = sent->size_bytes };

    LIST_APPEND(&reader->scratch, reader->types, arena_copy(&reader->scratch, &type, sizeof type));
    return type.size_bytes > 0;
}

static bool read_field(struct reader *reader, struct payload payload)
{
    const struct handoff_field *sent = payload.head;

    if (sent->type >= reader->types.count || sent->kind >= FIELD_KIND_COUNT)
        return false;

    struct block_type *type = reader->types.items[sent->type];

    if (sent->offset > type->size_bytes || sent->size_bytes > type->size_bytes - sent->offset)
        return false;
    LIST_APPEND(&reader->scratch, type->fields,
                (struct block_field){ tail_as_text(reader, payload), sent->kind, sent->offset, sent->size_bytes });
    return true;
}

static struct location *allocator_location(struct reader *reader, uint32_t function, const struct location *sent)
{
#define X(name, symbol) symbol,
    static const char *const symbols[] = { ALLOCATION_FUNCTIONS(X) };
#undef X

    if (reader->allocators[function] == NULL) {
        struct location location = { .frame = sent != NULL ? sent->frame : (struct frame){ 0 } };

        location.frame.symbol = symbols[function];
        reader->allocators[function] = arena_copy(reader->arena, &location, sizeof location);
    }
    return reader->allocators[function];
}

static struct stack *new_stack(struct reader *reader, struct location *first, size_t capacity)
{
    struct stack *stack = arena_allocate(reader->arena, 1, sizeof *stack);

    stack->locations = arena_allocate(reader->arena, capacity, sizeof *stack->locations);
    stack->locations[stack->location_count++] = first;
    return stack;
}

static bool read_site(struct reader *reader, struct payload payload)
{
    const struct handoff_site *sent = payload.head;
    const uint32_t *numbers = (const void *)payload.tail;
    size_t count = payload.tail_size / sizeof *numbers;

    if (sent->function >= FUNCTION_COUNT || !is_none_or_below(sent->type, reader->types.count))
        return false;
    for (size_t index = 0; index < count; index++) {
        if (numbers[index] >= reader->frames.count)
            return false;
    }

    const struct location *first = count > 0 ? reader->frames.items[numbers[0]].location : NULL;
    struct stack *stack = new_stack(reader, allocator_location(reader, sent->function, first), count + 1);

    stack->is_realloc_of_null = sent->function == FUNCTION_REALLOC_OF_NULL;
    for (size_t index = 1; index < count; index++) {
        if (!reader->frames.items[numbers[index]].is_leakscan)
            stack->locations[stack->location_count++] = reader->frames.items[numbers[index]].location;
    }
    LIST_APPEND(&reader->scratch, reader->sites,
                (struct site){ stack, sent->type != HANDOFF_NONE ? reader->types.items[sent->type] : NULL });
    return true;
}

static bool read_record(struct reader *reader, struct payload payload)
{
    const struct handoff_record *sent = payload.head;

    if (sent->site >= reader->sites.count || sent->kind >= LEAK_KIND_COUNT)
        return false;

    const struct site *site = &reader->sites.items[sent->site];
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

    memcpy(record.by_heuristic, sent->by_heuristic, sizeof record.by_heuristic);
    LIST_APPEND(reader->arena, reader->report->records, arena_copy(reader->arena, &record, sizeof record));
    LIST_APPEND(&reader->scratch, reader->record_types, site->type);
    return true;
}

static struct record *find_record(const struct reader *reader, uint32_t number)
{
    return number < reader->report->records.count ? reader->report->records.items[number] : NULL;
}

static bool read_ownership(struct reader *reader, struct payload payload)
{
    const struct handoff_ownership *sent = payload.head;
    struct record *leader = find_record(reader, sent->leader_record);
    struct record *owned = find_record(reader, sent->owned_record);

    if (leader == NULL || owned == NULL || leader->kind != LEAK_DEFINITE || owned->kind != LEAK_INDIRECT)
        return false;
    LIST_APPEND(reader->arena, leader->owned, (struct ownership){ owned, sent->count });
    return true;
}

static bool read_cycle(struct reader *reader, struct payload payload)
{
    const struct handoff_cycle *sent = payload.head;
    const struct handoff_cycle_part *parts = (const void *)payload.tail;
    struct record *leader = find_record(reader, sent->record);
    struct cycle cycle = { .leaders = sent->leaders };

    if (leader == NULL || leader->kind != LEAK_DEFINITE)
        return false;
    for (size_t index = 0; index < payload.tail_size / sizeof *parts; index++) {
        struct ownership_list *list = parts[index].is_member ? &cycle.members : &cycle.owned;
        struct record *owned = find_record(reader, parts[index].record);

        if (owned == NULL || owned->kind != LEAK_INDIRECT)
            return false;
        LIST_APPEND(reader->arena, *list, (struct ownership){ owned, parts[index].count });
    }
    LIST_APPEND(reader->arena, leader->cycles, cycle);
    return true;
}

static bool read_memory_taker(struct reader *reader, struct payload payload)
{
    const struct handoff_memory_taker *sent = payload.head;

    if (sent->module >= reader->modules.count)
        return false;
    LIST_APPEND(reader->arena, reader->extras->memory_takers, reader->modules.items[sent->module].module);
    return true;
}

static bool read_contents(struct reader *reader, struct payload payload)
{
    const struct handoff_contents *sent = payload.head;
    struct record *record = find_record(reader, sent->record);

    if (record == NULL || payload.tail_size > CONTENTS_SIZE_LIMIT)
        return false;

    struct contents contents = { .address = sent->address,
                                 .block_size = sent->block_size,
                                 .bytes = arena_copy(reader->arena, payload.tail, payload.tail_size),
                                 .size = payload.tail_size };

    if (reader->record_types.items[sent->record] != NULL)
        block_type_decode(reader->arena, reader->record_types.items[sent->record], &contents);
    record->contents = arena_copy(reader->arena, &contents, sizeof contents);
    return true;
}

static struct holder make_holder(struct reader *reader, uint32_t site_number, uint64_t offset)
{
    const struct site *site = &reader->sites.items[site_number];

    return (struct holder){ site->stack, offset, block_type_name_offset(reader->arena, site->type, offset) };
}

static bool read_blame(struct reader *reader, struct payload payload)
{
    const struct handoff_blame *sent = payload.head;
    struct record *record = find_record(reader, sent->record);

    if (record == NULL || sent->allocated_site >= reader->sites.count || sent->freed_site >= reader->sites.count)
        return false;
    LIST_APPEND(reader->arena, record->blames,
                (struct blame){ .holder = make_holder(reader, sent->allocated_site, sent->offset),
                                .freed = reader->sites.items[sent->freed_site].stack,
                                .blocks = sent->blocks,
                                .several_holders = (sent->flags & BLAME_SEVERAL_HOLDERS) != 0 });
    return true;
}

static bool read_root(struct reader *reader, const struct handoff_root *sent, struct root *root)
{
    size_t name_length = strnlen(sent->name, sizeof sent->name);

    if (sent->kind >= ROOT_KIND_COUNT || !is_none_or_below(sent->module, reader->modules.count) ||
        !is_none_or_below(sent->frame, reader->frames.count))
        return false;
    *root = (struct root){ .kind = sent->kind, .offset = sent->offset, .thread = sent->thread };
    if (name_length > 0)
        root->name = escape_invalid_utf8(reader->arena, sent->name, name_length);
    if (sent->kind == ROOT_GLOBAL && sent->module != HANDOFF_NONE) {
        root->unresolved_module = reader->modules.items[sent->module].module;
        root->module = root->unresolved_module->name;
        root->offset = sent->address - reader->modules.items[sent->module].bias;
    }
    if (sent->kind == ROOT_STACK && sent->frame != HANDOFF_NONE)
        root->frame = new_stack(reader, reader->frames.items[sent->frame].location, 1);
    return true;
}

static bool read_why(struct reader *reader, struct payload payload)
{
    const struct handoff_why *sent = payload.head;
    const struct handoff_why_step *steps = (const void *)payload.tail;
    struct record *record = find_record(reader, sent->record);
    struct why why = { 0 };

    if (record == NULL || !read_root(reader, &sent->root, &why.root))
        return false;
    for (size_t index = 0; index < payload.tail_size / sizeof *steps; index++) {
        if (steps[index].site >= reader->sites.count)
            return false;
        LIST_APPEND(
            reader->arena, why.steps,
            (struct why_step){ make_holder(reader, steps[index].site, steps[index].offset), steps[index].count });
    }
    record->why = arena_copy(reader->arena, &why, sizeof why);
    return true;
}

static bool read_retainer(struct reader *reader, struct payload payload)
{
    const struct handoff_retainer *sent = payload.head;
    struct retainer retainer = { .count = sent->count };

    if (!read_root(reader, &sent->root, &retainer.root))
        return false;
    LIST_APPEND(reader->arena, reader->report->retainers, retainer);
    return true;
}

static bool read_chunk(struct reader *reader, struct handoff_chunk chunk, const char *bytes)
{
    static const struct {
        bool (*read)(struct reader *reader, struct payload payload);
        size_t head_size;
    } handlers[HANDOFF_TAG_LIMIT] = {
        [HANDOFF_PROCESS] = { read_process, sizeof(struct handoff_process) },
        [HANDOFF_ARGUMENT] = { read_argument, 0 },
        [HANDOFF_OPTIONS] = { read_options, 0 },
        [HANDOFF_SUPPRESSIONS] = { read_suppressions, 0 },
        [HANDOFF_WARNING] = { read_warning, 0 },
        [HANDOFF_MODULE] = { read_module, sizeof(struct handoff_module) },
        [HANDOFF_FRAME] = { read_frame, sizeof(struct handoff_frame) },
        [HANDOFF_TYPE] = { read_type, sizeof(struct handoff_type) },
        [HANDOFF_FIELD] = { read_field, sizeof(struct handoff_field) },
        [HANDOFF_SITE] = { read_site, sizeof(struct handoff_site) },
        [HANDOFF_RECORD] = { read_record, sizeof(struct handoff_record) },
        [HANDOFF_OWNERSHIP] = { read_ownership, sizeof(struct handoff_ownership) },
        [HANDOFF_CONTENTS] = { read_contents, sizeof(struct handoff_contents) },
        [HANDOFF_BLAME] = { read_blame, sizeof(struct handoff_blame) },
        [HANDOFF_WHY] = { read_why, sizeof(struct handoff_why) },
        [HANDOFF_RETAINER] = { read_retainer, sizeof(struct handoff_retainer) },
        [HANDOFF_CYCLE] = { read_cycle, sizeof(struct handoff_cycle) },
        [HANDOFF_MEMORY_TAKER] = { read_memory_taker, sizeof(struct handoff_memory_taker) },
    };

    if (reader->has_process == (chunk.tag == HANDOFF_PROCESS))
        return false;
    if (chunk.tag >= LENGTH_OF(handlers) || handlers[chunk.tag].read == NULL)
        return true;

    size_t head_size = handlers[chunk.tag].head_size;

    return chunk.size_bytes >= head_size &&
           handlers[chunk.tag].read(reader, (struct payload){ bytes, bytes + head_size, chunk.size_bytes - head_size });
}

/* Returns 0, -ENODATA for a stream that is cut short, or -EBADMSG. */
static int read_chunks(struct reader *reader, FILE *stream)
{
    struct handoff_chunk chunk;
    char *buffer = arena_allocate(&reader->scratch, 0, 1);
    size_t capacity = 0;

    do {
        if (fread(&chunk, sizeof chunk, 1, stream) != 1)
            return -ENODATA;
        if (chunk.size_bytes > CHUNK_SIZE_LIMIT)
            return -EBADMSG;

        size_t padded_size = ((size_t)chunk.size_bytes + CHUNK_ALIGNMENT - 1) / CHUNK_ALIGNMENT * CHUNK_ALIGNMENT;

        if (padded_size > capacity) {
            capacity = 2 * padded_size;
            buffer = arena_allocate(&reader->scratch, capacity, 1);
        }
        if (fread(buffer, 1, padded_size, stream) != padded_size)
            return -ENODATA;
        if (!read_chunk(reader, chunk, buffer))
            return -EBADMSG;
    } while (chunk.tag != HANDOFF_END);
    return 0;
}

void handoff_read(FILE *stream, struct report *report, struct handoff_extras *extras)
{
    struct reader reader = { .report = report, .extras = extras, .arena = report->arena };

    *extras = (struct handoff_extras){ 0 };
    reader.modules_by_file.arena = &reader.scratch;
    reader.locations_by_address.arena = &reader.scratch;

    int result = read_chunks(&reader, stream);

    arena_release(&reader.scratch);
    if (result < 0) {
        report->is_scanned = false;
        report_mark_incomplete(
            report, result == -ENODATA
                        ? "the scan's result was cut short; the process may have been killed, or have given up rights "
                          "meanwhile."
                        : "the scan's result is damaged. Check that the library and the command "
                          "come from the same release of leakscan.");
    }
    if (!report->is_scanned) {
        report->records.count = 0;
        report->retainers.count = 0;
    }
}
