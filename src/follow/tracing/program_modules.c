#include "follow/tracing/program_modules.h"

#include <gelf.h>

#include "common/bounded_text.h"

/* Stacks are named later, by the report. */
static int find_no_debug_file(Dwfl_Module *module, void **user_data, const char *name, Dwarf_Addr base,
                              const char *file, const char *link, GElf_Word checksum, char **found)
{
    (void)module, (void)user_data, (void)name, (void)base, (void)file, (void)link, (void)checksum, (void)found;
    return -1;
}

/* With its zeroed data, which is not mapped from the file. */
static struct handoff_module describe(const struct program_modules *modules, Dwfl_Module *loaded)
{
    struct handoff_module facts = { 0 };
    const unsigned char *build_id;
    Elf *elf = dwfl_module_getelf(loaded, &facts.bias);
    GElf_Addr note;
    GElf_Phdr segment;

    dwfl_module_info(loaded, NULL, &facts.start, &facts.end, NULL, NULL, NULL, NULL);
    for (int i = 0; elf != NULL && gelf_getphdr(elf, i, &segment) != NULL; i++)
        if (segment.p_type == PT_LOAD)
            facts.end = higher_of(facts.end, facts.bias + segment.p_vaddr + segment.p_memsz);

    const int size_bytes = elf != NULL ? dwfl_module_build_id(loaded, &build_id, &note) : 0;

    if (size_bytes > 0 && (size_t)size_bytes <= sizeof facts.build_id)
        memcpy(facts.build_id, build_id, facts.build_id_size = (uint32_t)size_bytes);
    facts.bias = elf != NULL ? facts.bias : facts.start;
    facts.is_leakscan = range_contains(modules->library, facts.start);
    return facts;
}

static int take_module(Dwfl_Module *loaded, void **is_listed, const char *name, Dwarf_Addr start, void *context)
{
    struct program_modules *modules = context;

    (void)start;
    if (*is_listed != NULL)
        return DWARF_CB_OK;
    *is_listed = modules;

    struct program_module module = { describe(modules, loaded), arena_string(&modules->arena, name, strlen(name)),
                                     loaded, UINT64_MAX, false };

    LIST_FOR_EACH (earlier, modules->list) {
        if (earlier->facts.start < module.facts.end && module.facts.start < earlier->facts.end)
            earlier->is_contested = module.is_contested = true;
    }
    LIST_APPEND(&modules->arena, modules->list, module);
    return DWARF_CB_OK;
}

static int note_unloading(Dwfl_Module *loaded, void *user_data, const char *name, Dwarf_Addr start, void *context)
{
    struct program_modules *modules = context;

    (void)user_data, (void)name, (void)start;
    LIST_FOR_EACH (module, modules->list) {
        if (module->loaded == loaded) {
            module->loaded = NULL;
            module->gone_at = activation_count();
        }
    }
    modules->bindings = (struct table){ .arena = &modules->arena };
    modules->last_found = (struct address_range){ 0 };
    return DWARF_CB_OK;
}

void program_modules_refresh(struct program_modules *modules)
{
    dwfl_report_begin(modules->dwfl);
    dwfl_linux_proc_report(modules->dwfl, modules->thread);
    dwfl_report_end(modules->dwfl, note_unloading, modules);
    dwfl_getmodules(modules->dwfl, take_module, modules, 0);
}

static const struct program_module *find(const struct program_modules *modules, uintptr_t address)
{
    LIST_FOR_EACH (module, modules->list) {
        if (module->loaded != NULL && address >= module->facts.start && address < module->facts.end)
            return module;
    }
    return NULL;
}

struct symbols {
    Elf *elf;
    Elf_Data *data;
    size_t names; /* The number of that section. */
};

static struct symbols dynamic_symbols_of(const struct program_module *module)
{
    GElf_Addr bias;
    Elf *elf = module != NULL && module->loaded != NULL ? dwfl_module_getelf(module->loaded, &bias) : NULL;
    GElf_Shdr header;

    for (Elf_Scn *section = NULL; elf != NULL && (section = elf_nextscn(elf, section)) != NULL;)
        if (gelf_getshdr(section, &header) != NULL && header.sh_type == SHT_DYNSYM)
            return (struct symbols){ elf, elf_getdata(section, NULL), header.sh_link };
    return (struct symbols){ 0 };
}

/* Returns its name, or NULL past the last. */
static const char *read_symbol(struct symbols symbols, size_t index, GElf_Sym *symbol)
{
    if (symbols.data == NULL || gelf_getsym(symbols.data, (int)index, symbol) == NULL)
        return NULL;

    const char *name = elf_strptr(symbols.elf, symbols.names, symbol->st_name);

    return name != NULL ? name : "";
}

bool program_modules_open(struct program_modules *modules, pid_t thread, struct address_range library)
{
    static const Dwfl_Callbacks callbacks = { .find_elf = dwfl_linux_proc_find_elf,
                                              .find_debuginfo = find_no_debug_file };

    *modules = (struct program_modules){ .dwfl = dwfl_begin(&callbacks), .thread = thread, .library = library };
    modules->strange_pages.arena = modules->bindings.arena = &modules->arena;
    if (modules->dwfl == NULL)
        return false;
    program_modules_refresh(modules);

    const struct program_module *ours = find(modules, library.start);
    const struct symbols symbols = dynamic_symbols_of(ours);
    const char *name;
    GElf_Sym symbol;

    for (size_t i = 0; ours != NULL && (name = read_symbol(symbols, i, &symbol)) != NULL; i++)
        if (strcmp(name, "free") == 0 || starts_with(name, "_ZdlPv") || starts_with(name, "_ZdaPv"))
            LIST_APPEND(&modules->arena, modules->freeing_functions, ours->facts.bias + symbol.st_value);
    return ours != NULL;
}

bool program_modules_meet(struct program_modules *modules, uintptr_t code)
{
    if (range_contains(modules->last_found, code))
        return false;

    const struct program_module *module = find(modules, code);
    const uintptr_t page = align_down(code, CACHED_PAGE_BYTES);

    if (module != NULL)
        modules->last_found = (struct address_range){ module->facts.start, module->facts.end };
    if (module != NULL || table_find(&modules->strange_pages, &page, sizeof page) != NULL)
        return false;
    *table_place(&modules->strange_pages, &page, sizeof page) = modules;
    program_modules_refresh(modules);
    return true;
}

bool program_modules_hold(const struct program_modules *modules, uintptr_t address)
{
    return find(modules, address) != NULL;
}

bool program_modules_is_freeing(const struct program_modules *modules, uintptr_t code)
{
    LIST_FOR_EACH (function, modules->freeing_functions) {
        if (*function == code)
            return true;
    }
    return false;
}

/* The name of the function that the loader will put in that word, or NULL. */
static const char *find_import(const struct program_module *module, uintptr_t word)
{
    const struct symbols symbols = dynamic_symbols_of(module);
    GElf_Shdr header;
    GElf_Rela relocation;
    GElf_Sym symbol;

    for (Elf_Scn *section = NULL; symbols.elf != NULL && (section = elf_nextscn(symbols.elf, section)) != NULL;) {
        Elf_Data *data =
            gelf_getshdr(section, &header) != NULL && header.sh_type == SHT_RELA ? elf_getdata(section, NULL) : NULL;

        for (int i = 0; data != NULL && gelf_getrela(data, i, &relocation) != NULL; i++)
            if (module->facts.bias + relocation.r_offset == word)
                return read_symbol(symbols, GELF_R_SYM(relocation.r_info), &symbol);
    }
    return NULL;
}

static uintptr_t find_export(const struct program_module *module, const char *wanted)
{
    const struct symbols symbols = dynamic_symbols_of(module);
    const char *name;
    GElf_Sym symbol;

    for (size_t i = 0; (name = read_symbol(symbols, i, &symbol)) != NULL; i++)
        if (symbol.st_shndx != SHN_UNDEF && strcmp(name, wanted) == 0)
            return module->facts.bias + symbol.st_value;
    return 0;
}

/* Our library is preloaded, and so comes first. */
uintptr_t program_modules_bind(struct program_modules *modules, uintptr_t word)
{
    uintptr_t *target = table_find(&modules->bindings, &word, sizeof word);

    if (target != NULL)
        return *target;
    target = table_find_or_create(&modules->bindings, &word, sizeof word, sizeof *target);

    const char *name = find_import(find(modules, word), word);

    *target = name != NULL ? find_export(find(modules, modules->library.start), name) : 0;
    for (size_t i = 0; name != NULL && *target == 0 && i < modules->list.count; i++)
        *target = find_export(&modules->list.items[i], name);
    return *target;
}

static void add(const struct program_module *module, struct account *account)
{
    account_add(account, HANDOFF_MODULE, &module->facts, sizeof module->facts, module->path, strlen(module->path));
}

void program_modules_add_to_account(const struct program_modules *modules, struct account *account)
{
    LIST_FOR_EACH (module, modules->list) {
        if (!module->is_contested)
            add(module, account);
    }
}

void program_modules_add_contested(const struct program_modules *modules, const struct story *story,
                                   struct account *account)
{
    for (size_t i = modules->list.count; i-- > 0;)
        if (modules->list.items[i].is_contested && modules->list.items[i].gone_at > story->first_activation)
            add(&modules->list.items[i], account);
}
