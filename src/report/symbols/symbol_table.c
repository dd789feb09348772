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
