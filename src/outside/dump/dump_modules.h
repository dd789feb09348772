/* dump_modules: the program and the libraries in a dump, and their exported symbols, read from its memory.
 * Context: ordinary process. */
#ifndef LEAKSCAN_OUTSIDE_DUMP_DUMP_MODULES_H
#define LEAKSCAN_OUTSIDE_DUMP_DUMP_MODULES_H

#include <elf.h>

#include "outside/dump/dump.h"

struct dump_module {
    struct code_module facts; /* First, and its span starts with its key in a sorted list. */
    const Elf64_Phdr *segments;
    size_t segment_count;
    size_t rank; /* Its place in the loader's list, which is the order of lookups. SIZE_MAX if that is not known. */
    /* Addresses in the process, or 0. */
    uintptr_t dynamic;
    uintptr_t symbols;
    uintptr_t names;
    uintptr_t gnu_hash;
    uintptr_t old_hash;
};

/* Fills a list of struct dump_module, by rising address. Returns 0 or -ENOMEM. */
int dump_modules_find(struct dump *dump, struct list *modules);

static inline struct dump_module *dump_modules_end(const struct list *modules)
{
    return (struct dump_module *)modules->items + modules->count;
}

/* Returns NULL if no module holds the address. */
struct dump_module *dump_modules_at(const struct list *modules, uintptr_t address);

struct address_range dump_module_range(const struct dump_module *module, const Elf64_Phdr *segment);

struct dump_symbol {
    Elf64_Sym entry;
    uintptr_t place;   /* Of the entry. */
    uintptr_t address; /* 0 if the module does not define it. */
};

size_t dump_module_symbol_count(const struct memory_view *memory, const struct dump_module *module);
struct dump_symbol dump_module_symbol_at(const struct memory_view *memory, const struct dump_module *module,
                                         size_t index);
struct dump_symbol dump_module_find(const struct memory_view *memory, const struct dump_module *module,
                                    const char *name);

/* Copies as much of the name as fits, and returns `name`. */
const char *dump_symbol_name(const struct memory_view *memory, const struct dump_module *module,
                             const struct dump_symbol *symbol, char *name, size_t capacity);

#endif
