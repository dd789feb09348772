/* symbol_table: names addresses from an ELF symbol table, and finds functions by name.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_SYMBOLS_SYMBOL_TABLE_H
#define LEAKSCAN_REPORT_SYMBOLS_SYMBOL_TABLE_H

#include "report/base/table.h"
#include "report/symbols/elf_file.h"
#include "report/symbols/entries/interval_index.h"

#include <stdbool.h>

/* All zeros is an empty table. */
struct symbol_table {
    Elf *elf;
    Elf_Data *symbols;
    size_t names_index;
    struct interval_index by_address; /* Values are symbol numbers. */
    struct table functions_by_name;   /* Its arena is NULL until it is filled. */
};

/* The functions of one name and one binding. */
struct function_symbol {
    uint64_t start;  /* 0 if there is none. */
    bool is_unclear; /* There are several, or the loader chooses among variants (STT_GNU_IFUNC). */
};

struct function_symbols {
    struct function_symbol global;
    struct function_symbol local; /* A static function, or one that the linker has hidden. */
    bool is_imported;
};

/* Returns whether the file, which may be NULL, has symbols in that section. */
bool symbol_table_load(struct arena *arena, struct symbol_table *table, const struct elf_file *file,
                       const char *section_name);

/* Returns the raw name of the function or variable that holds the address, and where it starts; or NULL. */
const char *symbol_table_find(const struct symbol_table *table, uint64_t address, uint64_t *start);

/* `name` has no version. The first call indexes the table. */
struct function_symbols symbol_table_find_functions(struct arena *arena, struct symbol_table *table, const char *name);

#endif
