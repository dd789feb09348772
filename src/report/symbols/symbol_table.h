/* symbol_table: names addresses from an ELF symbol table.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_SYMBOLS_SYMBOL_TABLE_H
#define LEAKSCAN_REPORT_SYMBOLS_SYMBOL_TABLE_H

#include "report/symbols/elf_file.h"
#include "report/symbols/entries/interval_index.h"

#include <stdbool.h>

/* All zeros is an empty table. */
struct symbol_table {
    Elf *elf;
    Elf_Data *symbols;
    size_t names_index;
    struct interval_index by_address; /* Values are symbol numbers. */
};

/* Returns whether the file, which may be NULL, has symbols in that section. */
bool symbol_table_load(struct arena *arena, struct symbol_table *table, const struct elf_file *file,
                       const char *section_name);

/* Returns the raw name of the function or variable that holds the address, and where it starts; or NULL. */
const char *symbol_table_find(const struct symbol_table *table, uint64_t address, uint64_t *start);

#endif
