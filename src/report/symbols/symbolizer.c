#include "report/symbols/symbolizer.h"

#include "common/bounded_text.h"
#include "report/base/escape.h"
#include "report/symbols/class_name.h"
#include "report/symbols/debug_info.h"
#include "report/symbols/inference/place_name.h"
#include "report/symbols/symbol_table.h"

#include <inttypes.h>
#include <libiberty/demangle.h>
#include <stdlib.h>
#include <string.h>

struct module_symbols {
    struct elf_file *binary;
    struct elf_file *debug_file;
    struct elf_file *embedded_file; /* MiniDebugInfo. */
    struct symbol_table table;
    struct symbol_table embedded_table; /* What `table` lacks. */
    struct debug_info *debug_info;
    bool is_debug_info_tried;
    struct debug_problem problem;
    bool is_warned_of;
};

void symbolizer_open(struct symbolizer *symbolizer, struct report *report, const struct options *options,
                     struct named_process process)
{
    *symbolizer = (struct symbolizer){
        .search = { report->arena, options, process, report->time_ms - report->uptime_ms, NULL },
        .report = report,
        .source_paths.arena = report->arena,
        .function_names.arena = report->arena,
    };
    if (options->debuginfod && !module_files_can_use_debuginfod())
        report_warn(report, "debuginfod was not asked: it needs DEBUGINFOD_URLS set and libdebuginfod installed.");
}

void symbolizer_close(struct symbolizer *symbolizer)
{
    LIST_FOR_EACH (symbols, symbolizer->opened) {
        debug_info_close((*symbols)->debug_info);
        elf_file_close((*symbols)->embedded_file);
        elf_file_close((*symbols)->debug_file);
        elf_file_close((*symbols)->binary);
    }
}

static void load_symbols(struct arena *arena, struct module_symbols *symbols)
{
    const struct elf_file *binary = symbols->binary;
    enum debug_fault fault;

    if (symbol_table_load(arena, &symbols->table, binary, ".symtab") ||
        symbol_table_load(arena, &symbols->table, symbols->debug_file, ".symtab") || binary == NULL)
        return;
    (void)symbol_table_load(arena, &symbols->table, binary, ".dynsym");
    symbols->embedded_file = elf_file_open_embedded(arena, binary, &fault);
    (void)symbol_table_load(arena, &symbols->embedded_table, symbols->embedded_file, ".symtab");
    if (binary->is_truncated)
        fault = DEBUG_FAULT_TRUNCATED;
    debug_problem_note(&symbols->problem, (struct debug_problem){ fault, DEBUG_ROLE_MODULE, binary->path });
}

static void warn_once(struct symbolizer *symbolizer, const struct module *module)
{
    struct module_symbols *symbols = module->symbols;

    if (symbols->is_warned_of || symbols->problem.fault == DEBUG_FAULT_NONE)
        return;
    symbols->is_warned_of = true;
    report_warn(symbolizer->report,
                debug_problem_describe(symbolizer->search.arena, &symbols->problem, module->identity.path));
}

static struct module_symbols *open_module(struct symbolizer *symbolizer, struct module *module)
{
    struct arena *arena = symbolizer->search.arena;

    if (module->symbols != NULL)
        return module->symbols;

    struct module_symbols *symbols = arena_allocate(arena, 1, sizeof *symbols);

    module->symbols = symbols;
    LIST_APPEND(arena, symbolizer->opened, symbols);
    if (module->identity.path[0] != '/') /* The vDSO has no file. */
        return symbols;
    symbols->binary = module_files_open_binary(&symbolizer->search, &module->identity);
    if (!elf_file_has_dwarf(symbols->binary))
        symbols->debug_file =
            module_files_open_debug(&symbolizer->search, &module->identity, symbols->binary, &symbols->problem);
    load_symbols(arena, symbols);
    if (symbols->binary == NULL && symbols->debug_file == NULL) {
        symbols->is_warned_of = true;
        report_warn(symbolizer->report,
                    arena_format(arena,
                                 "%s cannot be read, or has changed since it was loaded, so its frames have offsets "
                                 "and no names.",
                                 module->name));
    }
    return symbols;
}

static const char *find_symbol(struct symbolizer *symbolizer, struct module *module, uint64_t offset, uint64_t *start)
{
    const struct module_symbols *symbols = open_module(symbolizer, module);
    const char *name = symbol_table_find(&symbols->table, offset, start);

    if (name == NULL)
        name = symbol_table_find(&symbols->embedded_table, offset, start);
    if (name == NULL)
        warn_once(symbolizer, module);
    return name;
}

static const struct elf_file *file_with_dwarf(const struct module_symbols *symbols)
{
    if (elf_file_has_dwarf(symbols->debug_file))
        return symbols->debug_file;
    return elf_file_has_dwarf(symbols->embedded_file) ? symbols->embedded_file : symbols->binary;
}

static struct debug_info *open_debug_info(struct symbolizer *symbolizer, struct module *module)
{
    struct module_symbols *symbols = open_module(symbolizer, module);

    if (!symbols->is_debug_info_tried)
        symbols->debug_info = debug_info_open(&symbolizer->search, &module->identity, symbols->binary,
                                              file_with_dwarf(symbols), &symbols->problem);
    symbols->is_debug_info_tried = true;
    return symbols->debug_info;
}

static size_t find_calls(struct symbolizer *symbolizer, struct module *module, uint64_t offset,
                         struct source_call calls[SOURCE_CALL_LIMIT])
{
    struct debug_info *info = open_debug_info(symbolizer, module);
    const size_t count = info != NULL ? debug_info_find(info, offset, calls) : 0;

    warn_once(symbolizer, module);
    return count;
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
    if (location->module != NULL)
        frame->symbol = as_text(symbolizer, find_symbol(symbolizer, location->module, frame->offset, &start));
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
    size_t count =
        location->module != NULL ? find_calls(symbolizer, location->module, location->frame.offset, calls) : 0;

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
        shape->symbol =
            class_name_of_vtable(arena, find_symbol(symbolizer, shape->vtable_module, shape->vtable_offset, &start));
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

    const char *name = find_symbol(symbolizer, root->unresolved_module, root->offset, &start);

    root->unresolved_module = NULL;
    if (name != NULL) {
        root->name = readable_name(symbolizer, as_text(symbolizer, name));
        root->offset -= start;
    }
}

static struct entry find_function(void *context, struct module *module, uint64_t offset)
{
    struct debug_info *info = module != NULL ? open_debug_info(context, module) : NULL;

    return info != NULL ? debug_info_find_function(info, offset) : (struct entry){ 0 };
}

static const char *name_global(struct symbolizer *symbolizer, struct arena *scratch, const struct place_path *path)
{
    struct module *module = path->location->home;
    const uint64_t address = path->location->frame.offset;
    struct debug_info *info = open_debug_info(symbolizer, module);
    const struct global_variable variable =
        info != NULL ? debug_info_find_global(info, address) : (struct global_variable){ 0 };
    const char *name = place_name_in_global(scratch, variable, address, &path->steps);
    uint64_t start;

    if (name != NULL || path->steps.offset_count > 0)
        return name;
    name = as_text(symbolizer, find_symbol(symbolizer, module, address, &start));
    if (name == NULL)
        return NULL;
    name = readable_name(symbolizer, name);
    return address == start ? name : arena_format(scratch, "%s+%" PRIu64, name, address - start);
}

static const char *name_local(struct symbolizer *symbolizer, struct arena *scratch, const struct place_path *path)
{
    const uint64_t address = path->location->frame.offset;

    return place_name_in_function(scratch, find_function(symbolizer, path->location->home, address), address,
                                  &path->steps);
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
    return returned_kind_of(find_function(symbolizer, location->home, location->frame.offset));
}

struct stack *symbolizer_with_tail_calls(struct symbolizer *symbolizer, struct stack *stack)
{
    symbolizer_resolve_stack(symbolizer, stack);
    return stack;
}

const char *symbolizer_name_field(struct symbolizer *symbolizer, const struct stack *allocated,
                                  const struct stack *freed, uint64_t holder_size, uint64_t offset)
{
    (void)symbolizer, (void)allocated, (void)freed, (void)holder_size, (void)offset;
    return NULL;
}

void symbolizer_resolve_record(struct symbolizer *symbolizer, struct record *record)
{
    symbolizer_resolve_stack(symbolizer, record->stack);
    LIST_FOR_EACH (ownership, record->owned)
        symbolizer_resolve_stack(symbolizer, ownership->record->stack);
    LIST_FOR_EACH (lookalike, record->lookalikes)
        symbolizer_resolve_stack(symbolizer, lookalike->record->stack);
    LIST_FOR_EACH (blame, record->blames) {
        symbolizer_resolve_stack(symbolizer, blame->holder.allocated);
        symbolizer_resolve_stack(symbolizer, blame->freed);
    }
    if (record->why != NULL) {
        symbolizer_resolve_root(symbolizer, &record->why->root);
        LIST_FOR_EACH (step, record->why->steps)
            symbolizer_resolve_stack(symbolizer, step->holder.allocated);
    }
}
