#include "report/symbols/symbolizer.h"

#include "common/bounded_text.h"
#include "report/base/escape.h"
#include "report/symbols/class_name.h"
#include "report/symbols/inference/place_name.h"
#include "report/symbols/inference/tail_calls.h"
#include "report/symbols/inference/weak_blame.h"

#include <inttypes.h>
#include <libiberty/demangle.h>
#include <stdlib.h>
#include <string.h>

void symbolizer_open(struct symbolizer *symbolizer, struct report *report, const struct options *options,
                     struct named_process process)
{
    *symbolizer = (struct symbolizer){
        .search = { report->arena, options, process, report->time_ms - report->uptime_ms, NULL },
        .report = report,
        .modules = { &symbolizer->search, .report = report },
        .source_paths.arena = report->arena,
        .function_names.arena = report->arena,
        .made_locations.arena = report->arena,
        .missing_frames.arena = report->arena,
        .restored_stacks.arena = report->arena,
        .known_frames.arena = report->arena,
    };
    if (options->debuginfod && !module_files_can_use_debuginfod())
        report_warn(report, "debuginfod was not asked: it needs DEBUGINFOD_URLS set and libdebuginfod installed.");
}

void symbolizer_close(struct symbolizer *symbolizer)
{
    module_symbols_close(&symbolizer->modules);
}

static const char *as_text(struct symbolizer *symbolizer, const char *bytes)
{
    return bytes != NULL ? escape_invalid_utf8(symbolizer->search.arena, bytes, strlen(bytes)) : NULL;
}

/* `symbol` is UTF-8 and lasts. */
static const char *readable_name(struct symbolizer *symbolizer, const char *symbol)
{
    size_t length = strcspn(symbol, "@");

    if (symbol[0] != '_' && symbol[length] == '\0')
        return symbol;

    void **place = table_place(&symbolizer->function_names, symbol, length);

    if (*place == NULL) {
        char *unversioned = arena_string(symbolizer->search.arena, symbol, length);
        char *demangled = cplus_demangle(unversioned, DMGL_AUTO | DMGL_PARAMS | DMGL_ANSI);

        *place = demangled != NULL ? (void *)as_text(symbolizer, demangled) : unversioned;
        free(demangled);
    }
    return *place;
}

static void set_source(struct symbolizer *symbolizer, struct frame *frame, const struct source_call *call)
{
    if (call->file == NULL)
        return;

    const char *const key[] = { call->directory, call->file };
    void **place = table_place(&symbolizer->source_paths, key, sizeof key);

    if (*place == NULL) {
        const char *path = call->file;

        /* A relative compilation directory, as distributions record, would not help to find the file. */
        if (path[0] != '/' && call->directory != NULL && call->directory[0] == '/')
            path = arena_format(symbolizer->search.arena, "%s/%s", call->directory, path);
        *place = (void *)as_text(symbolizer, path);
    }
    frame->file = *place;
    frame->line = call->line;
}

static void name_location(struct symbolizer *symbolizer, struct location *location)
{
    struct frame *frame = &location->frame;
    uint64_t start;

    if (location->is_named)
        return;
    location->is_named = true;
    if (location->module != NULL) {
        module_symbols_note_frame(&symbolizer->modules, location->module, frame);
        frame->symbol =
            as_text(symbolizer, module_symbols_find(&symbolizer->modules, location->module, frame->offset, &start));
    }
    if (frame->symbol == NULL)
        return;
    frame->function = readable_name(symbolizer, frame->symbol);
    if (symbolizer->search.options->show_below_main)
        return;
    if (frame_is_startup(frame))
        frame->function = BELOW_MAIN;
    /* Every stack ends in one of these, and their lines are not worth reading libc's DWARF for. */
    if (frame_is_startup(frame) || frame_starts_thread(frame))
        location->module = NULL;
}

static void set_names(struct symbolizer *symbolizer, struct frame *frame, const struct source_call *call)
{
    const char *linkage_name = as_text(symbolizer, call->linkage_name);
    /* In C a linkage name is an assembler label, such as libc's __GI_ aliases, and says less than the plain name. */
    bool is_mangled = linkage_name != NULL && (starts_with(linkage_name, "_Z") || starts_with(linkage_name, "_R"));

    frame->symbol = is_mangled && !frame->inlined ? linkage_name : as_text(symbolizer, call->name);
    frame->function = is_mangled ? readable_name(symbolizer, linkage_name) : frame->symbol;
}

static void add_source_details(struct symbolizer *symbolizer, struct location *location)
{
    struct source_call calls[SOURCE_CALL_LIMIT];
    size_t count = location->module != NULL ? module_symbols_find_calls(&symbolizer->modules, location->module,
                                                                        location->frame.offset, calls)
                                            : 0;

    location->module = NULL;
    if (count == 0)
        return;
    location->inlined_count = count - 1;
    location->inlined_frames = arena_allocate(symbolizer->search.arena, count - 1, sizeof(struct frame));
    for (size_t index = 0; index < location->inlined_count; index++) {
        struct frame *frame = &location->inlined_frames[index];

        *frame = location->frame;
        frame->inlined = true;
        set_names(symbolizer, frame, &calls[index]);
        set_source(symbolizer, frame, &calls[index]);
        frame->wrapper = wrapper_judge(frame->function, calls[index].signature);
    }
    if (location->frame.symbol == NULL)
        set_names(symbolizer, &location->frame, &calls[count - 1]);
    set_source(symbolizer, &location->frame, &calls[count - 1]);
    location->frame.wrapper = wrapper_judge(location->frame.function, calls[count - 1].signature);
}

static void name_shape(struct symbolizer *symbolizer, struct stack *stack)
{
    struct arena *arena = symbolizer->search.arena;
    struct shape *shape = stack->shape;
    uint64_t start;

    if (shape == NULL || shape->type != NULL)
        return;
    if (shape->symbol == NULL && shape->vtable_module != NULL)
        shape->symbol = class_name_of_vtable(
            arena, module_symbols_find(&symbolizer->modules, shape->vtable_module, shape->vtable_offset, &start));
    shape_set_type(arena, stack, shape->symbol != NULL ? class_name_demangle(arena, shape->symbol) : SHAPE_TYPE_BINARY);
}

void symbolizer_resolve_shapes(struct symbolizer *symbolizer)
{
    LIST_FOR_EACH (entry, symbolizer->report->records)
        name_shape(symbolizer, (*entry)->stack);
}

void symbolizer_resolve_stack(struct symbolizer *symbolizer, struct stack *stack)
{
    bool is_shown = true;
    size_t count = 0;

    if (stack->frames != NULL)
        return;
    name_shape(symbolizer, stack);
    for (size_t index = 0; index < stack->location_count; index++) {
        struct location *location = stack->locations[index];

        name_location(symbolizer, location);
        if (is_shown)
            add_source_details(symbolizer, location);
        count += location->inlined_count + 1;
        if (is_shown)
            stack->frame_count = count;

        const bool is_outermost = frame_is_main(&location->frame) || frame_is_startup(&location->frame);

        if (is_outermost)
            is_shown = symbolizer->search.options->show_below_main;
        stack->is_cut = stack->is_cut && !is_outermost && !frame_starts_thread(&location->frame);
    }
    stack->frames = arena_allocate(symbolizer->search.arena, count, sizeof *stack->frames);
    for (size_t index = 0; index < stack->location_count; index++) {
        const struct location *location = stack->locations[index];

        for (size_t inlined = 0; inlined < location->inlined_count; inlined++)
            stack->frames[stack->full_frame_count++] = &location->inlined_frames[inlined];
        stack->frames[stack->full_frame_count++] = &location->frame;
    }
}

void symbolizer_resolve_root(struct symbolizer *symbolizer, struct root *root)
{
    uint64_t start;

    if (root->frame != NULL)
        symbolizer_resolve_stack(symbolizer, root->frame);
    if (root->unresolved_module == NULL)
        return;

    const char *name = module_symbols_find(&symbolizer->modules, root->unresolved_module, root->offset, &start);

    root->unresolved_module = NULL;
    if (name != NULL) {
        root->name = readable_name(symbolizer, as_text(symbolizer, name));
        root->offset -= start;
    }
}

static struct entry find_function(void *context, const struct location *location)
{
    struct symbolizer *symbolizer = context;
    struct debug_info *info =
        location->home != NULL ? module_symbols_debug_info(&symbolizer->modules, location->home) : NULL;

    return info != NULL ? debug_info_find_function(info, location->frame.offset) : (struct entry){ 0 };
}

static struct location *locate(void *context, struct module *module, uint64_t offset, bool wants_lines)
{
    struct symbolizer *symbolizer = context;
    const uint64_t key[] = { (uintptr_t)module, offset, wants_lines };
    struct location *location = table_find_or_create(&symbolizer->made_locations, key, sizeof key, sizeof *location);

    if (location->is_named)
        return location;
    location->frame =
        (struct frame){ .module = module->name, .address = module_symbols_bias(module) + offset, .offset = offset };
    location->module = location->home = module;
    name_location(symbolizer, location);
    if (wants_lines)
        add_source_details(symbolizer, location);
    location->module = NULL;
    return location;
}

static struct location *make_up(void *context, const char *symbol)
{
    struct symbolizer *symbolizer = context;
    struct location *location =
        table_find_or_create(&symbolizer->made_locations, symbol, strlen(symbol), sizeof *location);

    if (!location->is_named)
        location->frame.symbol = as_text(symbolizer, symbol);
    name_location(symbolizer, location);
    return location;
}

static enum function_search find_start(void *context, struct module *user, const char *symbol, bool is_external,
                                       struct location **start)
{
    struct symbolizer *symbolizer = context;
    const struct found_function found = module_symbols_find_callee(&symbolizer->modules, user, symbol, is_external);

    if (found.symbol.is_unclear)
        return FUNCTION_IS_UNCLEAR;
    if (found.symbol.start == 0)
        return FUNCTION_IS_ABSENT;
    *start = locate(symbolizer, found.module, found.symbol.start, false);
    return FUNCTION_IS_FOUND;
}

static struct code_finder finder_of(struct symbolizer *symbolizer)
{
    return (struct code_finder){ symbolizer, find_function, find_start, locate, make_up };
}

static const char *name_global(struct symbolizer *symbolizer, struct arena *scratch, const struct place_path *path)
{
    struct module *module = path->location->home;
    const uint64_t address = path->location->frame.offset;
    struct debug_info *info = module_symbols_debug_info(&symbolizer->modules, module);
    const struct global_variable variable =
        info != NULL ? debug_info_find_global(info, address) : (struct global_variable){ 0 };
    const char *name = place_name_in_global(scratch, variable, address, &path->steps);
    uint64_t start;

    if (name != NULL || path->steps.offset_count > 0)
        return name;
    name = as_text(symbolizer, module_symbols_find(&symbolizer->modules, module, address, &start));
    if (name == NULL)
        return NULL;
    name = readable_name(symbolizer, name);
    return address == start ? name : arena_format(scratch, "%s+%" PRIu64, name, address - start);
}

static const char *name_local(struct symbolizer *symbolizer, struct arena *scratch, const struct place_path *path)
{
    return place_name_in_function(scratch, find_function(symbolizer, path->location), path);
}

const char *symbolizer_name_place(struct symbolizer *symbolizer, const struct place_path *path)
{
    if (path->location == NULL || path->location->home == NULL)
        return NULL;

    struct arena scratch = { 0 };
    const char *name =
        as_text(symbolizer, path->steps.root == PATH_FROM_GLOBAL ? name_global(symbolizer, &scratch, path)
                                                                 : name_local(symbolizer, &scratch, path));

    arena_release(&scratch);
    return name;
}

enum returned_kind symbolizer_what_returns(struct symbolizer *symbolizer, const struct location *location)
{
    return returned_kind_of(find_function(symbolizer, location));
}

static const struct missing_frames *find_missing(struct symbolizer *symbolizer, const struct location *caller,
                                                 const struct location *callee)
{
    const struct location *const key[] = { caller, callee };
    void **place = table_place(&symbolizer->missing_frames, key, sizeof key);

    if (*place == NULL) {
        const struct code_finder finder = finder_of(symbolizer);
        struct arena scratch = { 0 };
        const struct missing_frames missing = tail_calls_between(&finder, &scratch, caller, callee);

        *place = arena_copy(symbolizer->search.arena, &missing, sizeof missing);
        arena_release(&scratch);
    }
    return *place;
}

static struct stack *restore_tail_calls(struct symbolizer *symbolizer, struct stack *stack)
{
    struct arena *arena = symbolizer->search.arena;
    ARENA_LIST(struct location *) locations = { 0 };
    bool is_wanted = true;

    for (size_t index = 0; index < stack->location_count; index++) {
        struct location *caller = stack->locations[index];

        /* What these call is reached through a pointer, so libc's DWARF need not be read for them. */
        is_wanted &= !frame_is_startup(&caller->frame) && !frame_starts_thread(&caller->frame);
        if (index > 0 && is_wanted && caller->home != NULL) {
            const struct missing_frames *missing = find_missing(symbolizer, caller, stack->locations[index - 1]);

            for (size_t number = 0; number < missing->count; number++)
                LIST_APPEND(arena, locations, missing->locations[number]);
        }
        LIST_APPEND(arena, locations, caller);
        is_wanted &= !frame_is_main(&caller->frame);
    }
    if (locations.count == stack->location_count)
        return stack;

    struct stack *restored = arena_copy(arena, stack, sizeof *stack);

    restored->locations = locations.items;
    restored->location_count = locations.count;
    restored->frames = NULL;
    restored->frame_count = restored->full_frame_count = 0;
    symbolizer_resolve_stack(symbolizer, restored);
    return restored;
}

struct stack *symbolizer_with_tail_calls(struct symbolizer *symbolizer, struct stack *stack)
{
    void **place = table_place(&symbolizer->restored_stacks, &stack, sizeof stack);

    symbolizer_resolve_stack(symbolizer, stack);
    if (*place == NULL)
        *place = restore_tail_calls(symbolizer, stack);
    return *place;
}

const char *symbolizer_name_field(struct symbolizer *symbolizer, const struct stack *allocated,
                                  const struct stack *freed, uint64_t holder_size, uint64_t offset)
{
    const struct code_finder finder = finder_of(symbolizer);
    struct arena scratch = { 0 };
    const struct suspect_search search = { &finder, &symbolizer->known_frames, &scratch };
    const char *field = as_text(
        symbolizer, holder_type_infer(&search, allocated, freed, (struct block_facts){ holder_size, offset }).field);

    arena_release(&scratch);
    return field;
}

static void resolve_blame(struct symbolizer *symbolizer, const struct record *record, struct blame *blame)
{
    const struct code_finder finder = finder_of(symbolizer);
    struct arena scratch = { 0 };
    const struct suspect_search search = { &finder, &symbolizer->known_frames, &scratch };

    symbolizer_resolve_stack(symbolizer, blame->holder.allocated);
    blame->freed = symbolizer_with_tail_calls(symbolizer, blame->freed);

    const struct holder_type holder =
        holder_type_infer(&search, blame->holder.allocated, blame->freed,
                          (struct block_facts){ blame->holder_size, blame->holder.offset });

    if (blame->holder.field == NULL)
        blame->holder.field = as_text(symbolizer, holder.field);
    if (blame->doubt == NULL)
        blame->doubt = as_text(symbolizer, weak_blame_explain(&search, record, blame, &holder));
    arena_release(&scratch);
}

void symbolizer_resolve_record(struct symbolizer *symbolizer, struct record *record)
{
    symbolizer_resolve_stack(symbolizer, record->stack);
    LIST_FOR_EACH (ownership, record->owned)
        symbolizer_resolve_stack(symbolizer, ownership->record->stack);
    LIST_FOR_EACH (lookalike, record->lookalikes)
        symbolizer_resolve_stack(symbolizer, lookalike->record->stack);
    LIST_FOR_EACH (blame, record->blames)
        resolve_blame(symbolizer, record, blame);
    if (record->why != NULL) {
        symbolizer_resolve_root(symbolizer, &record->why->root);
        LIST_FOR_EACH (step, record->why->steps)
            symbolizer_resolve_stack(symbolizer, step->holder.allocated);
    }
}
