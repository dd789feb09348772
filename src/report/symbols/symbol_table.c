#include "report/symbols/symbol_table.h"

#include <string.h>

bool symbol_table_load(struct arena *arena, struct symbol_table *table, const struct elf_file *file,
                       const char *section_name)
{
    GElf_Shdr header;
    GElf_Sym symbol;
    Elf_Scn *section = elf_file_find_section(file, section_name, &header);

    if (section == NULL)
        return false;
    *table = (struct symbol_table){ file->elf, elf_getdata(section, NULL), .names_index = header.sh_link };
    for (int number = 0; gelf_getsym(table->symbols, number, &symbol) != NULL; number++) {
        int type = GELF_ST_TYPE(symbol.st_info);

        if (symbol.st_shndx != SHN_UNDEF && (type == STT_FUNC || type == STT_GNU_IFUNC || type == STT_OBJECT))
            interval_index_add(arena, &table->by_address, symbol.st_value, symbol.st_value + symbol.st_size,
                               (uint64_t)number);
    }
    interval_index_finish(&table->by_address);
    return table->by_address.count > 0;
}

/* A function may have several names. Memcheck takes the shortest, then one with a version, then the first in the
 * alphabet (preferName in storage.c). Suppression files hold its choice, so ours must be the same. */
static bool is_better_alias(const char *name, const char *other)
{
    size_t length = strcspn(name, "@");
    size_t other_length = strcspn(other, "@");

    if (length != other_length)
        return length < other_length;
    if (name[length] != other[length])
        return name[length] == '@';
    return strcmp(name, other) < 0;
}

const char *symbol_table_find(const struct symbol_table *table, uint64_t address, uint64_t *start)
{
    const struct interval *found = interval_index_find(&table->by_address, address);
    const char *best = NULL;

    for (const struct interval *alias = found; alias != NULL && alias->start == found->start;
         alias = alias->enclosing) {
        GElf_Sym symbol;
        const char *name = gelf_getsym(table->symbols, (int)alias->value, &symbol) != NULL
                               ? elf_strptr(table->elf, table->names_index, symbol.st_name)
                               : NULL;

        if (name != NULL && name[0] != '\0' && (best == NULL || is_better_alias(name, best)))
            best = name;
        *start = found->start;
    }
    return best;
}

static void add_function(struct function_symbols *functions, const GElf_Sym *symbol)
{
    struct function_symbol *function =
        GELF_ST_BIND(symbol->st_info) == STB_LOCAL ? &functions->local : &functions->global;

    if (symbol->st_shndx == SHN_UNDEF) {
        functions->is_imported = true;
        return;
    }
    function->is_unclear |=
        GELF_ST_TYPE(symbol->st_info) == STT_GNU_IFUNC || (function->start != 0 && function->start != symbol->st_value);
    function->start = symbol->st_value;
}

static void index_functions(struct arena *arena, struct symbol_table *table)
{
    GElf_Sym symbol;

    table->functions_by_name.arena = arena;
    for (int number = 0; gelf_getsym(table->symbols, number, &symbol) != NULL; number++) {
        const int type = GELF_ST_TYPE(symbol.st_info);
        const char *name = type == STT_FUNC || type == STT_GNU_IFUNC || symbol.st_shndx == SHN_UNDEF
                               ? elf_strptr(table->elf, table->names_index, symbol.st_name)
                               : NULL;

        if (name != NULL)
            add_function(table_find_or_create(&table->functions_by_name, name, strcspn(name, "@"),
                                              sizeof(struct function_symbols)),
                         &symbol);
    }
}

struct function_symbols symbol_table_find_functions(struct arena *arena, struct symbol_table *table, const char *name)
{
    if (table->functions_by_name.arena == NULL)
        index_functions(arena, table);

    const struct function_symbols *functions = table_find(&table->functions_by_name, name, strlen(name));

    return functions != NULL ? *functions : (struct function_symbols){ 0 };
}
