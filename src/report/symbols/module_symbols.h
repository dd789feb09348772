/* module_symbols: opens a module's symbols and DWARF, and warns once of what is wrong with them.
 * Context: ordinary process. A module's files are opened when first needed, and its DWARF later still. */
#ifndef LEAKSCAN_REPORT_SYMBOLS_MODULE_SYMBOLS_H
#define LEAKSCAN_REPORT_SYMBOLS_MODULE_SYMBOLS_H

#include "report/model/report.h"
#include "report/symbols/debug_info.h"
#include "report/symbols/symbol_table.h"

struct module {
    struct module_identity identity;
    const char *name;               /* Its path as UTF-8. */
    struct module_symbols *symbols; /* NULL until opened. */
};

struct open_modules {
    struct module_search *search;
    struct report *report; /* Gets a warning for each module that cannot be read. */
    ARENA_LIST(struct module_symbols *) opened;
    ARENA_LIST(struct module *) with_frames;
};

struct found_function {
    struct module *module;
    struct function_symbol symbol;
};

void module_symbols_close(struct open_modules *modules);

/* As symbol_table_find() and debug_info_find(). */
const char *module_symbols_find(struct open_modules *modules, struct module *module, uint64_t offset, uint64_t *start);
size_t module_symbols_find_calls(struct open_modules *modules, struct module *module, uint64_t offset,
                                 struct source_call calls[SOURCE_CALL_LIMIT]);

/* NULL if it has no usable DWARF. */
struct debug_info *module_symbols_debug_info(struct open_modules *modules, struct module *module);

/* A frame shows the module's "bias": how far it was loaded from the addresses that its file has. */
void module_symbols_note_frame(struct open_modules *modules, struct module *module, const struct frame *frame);
uint64_t module_symbols_bias(const struct module *module);

/* The function that code in `user` calls by that name: its own, or one that a module with frames exports. */
struct found_function module_symbols_find_callee(struct open_modules *modules, struct module *user, const char *name,
                                                 bool is_external);

#endif
