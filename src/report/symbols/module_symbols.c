#include "report/symbols/module_symbols.h"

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
    bool has_frames;
    uint64_t bias; /* With `has_frames`. */
};

void module_symbols_close(struct open_modules *modules)
{
    LIST_FOR_EACH (symbols, modules->opened) {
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

static void warn_once(struct open_modules *modules, const struct module *module)
{
    struct module_symbols *symbols = module->symbols;

    if (symbols->is_warned_of || symbols->problem.fault == DEBUG_FAULT_NONE)
        return;
    symbols->is_warned_of = true;
    report_warn(modules->report,
                debug_problem_describe(modules->search->arena, &symbols->problem, module->identity.path));
}

static struct module_symbols *open_module(struct open_modules *modules, struct module *module)
{
    struct arena *arena = modules->search->arena;

    if (module->symbols != NULL)
        return module->symbols;

    struct module_symbols *symbols = arena_allocate(arena, 1, sizeof *symbols);

    module->symbols = symbols;
    LIST_APPEND(arena, modules->opened, symbols);
    if (module->identity.path[0] != '/') /* The vDSO has no file. */
        return symbols;
    symbols->binary = module_files_open_binary(modules->search, &module->identity);
    if (!elf_file_has_dwarf(symbols->binary))
        symbols->debug_file =
            module_files_open_debug(modules->search, &module->identity, symbols->binary, &symbols->problem);
    load_symbols(arena, symbols);
    if (symbols->binary == NULL && symbols->debug_file == NULL) {
        symbols->is_warned_of = true;
        report_warn(modules->report,
                    arena_format(arena,
                                 "%s cannot be read, or has changed since it was loaded, so its frames have offsets "
                                 "and no names.",
                                 module->name));
    }
    return symbols;
}

const char *module_symbols_find(struct open_modules *modules, struct module *module, uint64_t offset, uint64_t *start)
{
    const struct module_symbols *symbols = open_module(modules, module);
    const char *name = symbol_table_find(&symbols->table, offset, start);

    if (name == NULL)
        name = symbol_table_find(&symbols->embedded_table, offset, start);
    if (name == NULL)
        warn_once(modules, module);
    return name;
}

static const struct elf_file *file_with_dwarf(const struct module_symbols *symbols)
{
    if (elf_file_has_dwarf(symbols->debug_file))
        return symbols->debug_file;
    return elf_file_has_dwarf(symbols->embedded_file) ? symbols->embedded_file : symbols->binary;
}

struct debug_info *module_symbols_debug_info(struct open_modules *modules, struct module *module)
{
    struct module_symbols *symbols = open_module(modules, module);

    if (!symbols->is_debug_info_tried)
        symbols->debug_info = debug_info_open(modules->search, &module->identity, symbols->binary,
                                              file_with_dwarf(symbols), &symbols->problem);
    symbols->is_debug_info_tried = true;
    return symbols->debug_info;
}

size_t module_symbols_find_calls(struct open_modules *modules, struct module *module, uint64_t offset,
                                 struct source_call calls[SOURCE_CALL_LIMIT])
{
    struct debug_info *info = module_symbols_debug_info(modules, module);
    const size_t count = info != NULL ? debug_info_find(info, offset, calls) : 0;

    warn_once(modules, module);
    return count;
}

void module_symbols_note_frame(struct open_modules *modules, struct module *module, const struct frame *frame)
{
    struct module_symbols *symbols = open_module(modules, module);

    if (symbols->has_frames)
        return;
    symbols->has_frames = true;
    symbols->bias = frame->address - frame->offset;
    LIST_APPEND(modules->search->arena, modules->with_frames, module);
}

uint64_t module_symbols_bias(const struct module *module)
{
    return module->symbols != NULL ? module->symbols->bias : 0;
}

static struct function_symbols find_functions(struct open_modules *modules, struct module *module, const char *name)
{
    return symbol_table_find_functions(modules->search->arena, &open_module(modules, module)->table, name);
}

/* Which of several modules the loader has chosen is not known. */
static struct found_function find_export(struct open_modules *modules, const char *name)
{
    struct found_function found = { 0 };

    LIST_FOR_EACH (module, modules->with_frames) {
        const struct function_symbol symbol = find_functions(modules, *module, name).global;

        if (symbol.start != 0)
            found = (struct found_function){ *module, { symbol.start, symbol.is_unclear || found.module != NULL } };
    }
    return found;
}

struct found_function module_symbols_find_callee(struct open_modules *modules, struct module *user, const char *name,
                                                 bool is_external)
{
    const struct function_symbols own = find_functions(modules, user, name);

    if (is_external && own.global.start != 0)
        return (struct found_function){ user, own.global };
    if (is_external && (own.is_imported || own.local.start == 0))
        return find_export(modules, name);
    return (struct found_function){ user, own.local };
}
