/* dynamic_symbols: reads an object's dynamic section and symbol table, without the loader and without allocating.
 * Context: inside malloc. */
#ifndef LEAKSCAN_TRACK_PROGRAM_DYNAMIC_SYMBOLS_H
#define LEAKSCAN_TRACK_PROGRAM_DYNAMIC_SYMBOLS_H

#include <link.h>

#include "platform/platform.h"

/* Both give zero if the object has no such entry. */
uintptr_t dynamic_value(const struct link_map *map, Elf64_Sxword tag);
void *dynamic_address(const struct link_map *map, Elf64_Sxword tag);

size_t dynamic_symbol_count(const struct link_map *map);

/* Returns the definition after `previous`, which starts as NULL. There is one for each version of the name. */
Elf64_Sym *dynamic_next_definition(const struct link_map *map, const char *name, const Elf64_Sym *previous);
/* The first object that defines the name, from `first` up to but not including `end`; or NULL. */
const struct link_map *dynamic_first_definer(const struct link_map *first, const struct link_map *end,
                                             const char *name);
/* A function that the object exports, or NULL. */
void *dynamic_find_function(const struct link_map *map, const char *name);

#endif
