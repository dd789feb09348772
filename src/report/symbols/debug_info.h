/* debug_info: source lines and inlined calls, from DWARF, and the entries of functions and global variables.
 * Context: ordinary process. Each compilation unit is indexed once, when an address first falls in it. */
#ifndef LEAKSCAN_REPORT_SYMBOLS_DEBUG_INFO_H
#define LEAKSCAN_REPORT_SYMBOLS_DEBUG_INFO_H

#include "report/model/wrapper.h"
#include "report/symbols/entries/variables.h"
#include "report/symbols/module_files.h"

/* Strings are raw bytes, or NULL when unknown, and last until debug_info_close(). */
struct source_call {
    const char *name;
    const char *linkage_name;
    const char *directory; /* Of the compilation, for a relative `file`. */
    const char *file;
    unsigned line;
    struct function_signature signature;
};

enum {
    SOURCE_CALL_LIMIT = 256
};

struct debug_info;

/* `file` has the DWARF, and is `binary` or stands in for it. Either may be NULL. Returns NULL if there is no usable
 * DWARF. What goes wrong, now or in a later call, is noted in `problem`. The arguments must outlive the result. */
struct debug_info *debug_info_open(struct module_search *search, const struct module_identity *module,
                                   const struct elf_file *binary, const struct elf_file *file,
                                   struct debug_problem *problem);

/* Describes the address: the inlined calls, innermost first, then the function that holds them. Returns how many. */
size_t debug_info_find(struct debug_info *info, uint64_t address, struct source_call calls[SOURCE_CALL_LIMIT]);

/* The function whose code holds the address, or none. Entries last until debug_info_close(). */
struct entry debug_info_find_function(struct debug_info *info, uint64_t address);

/* The variable that holds the address, or none. It may have to read every unit, since nothing indexes data. */
struct global_variable debug_info_find_global(struct debug_info *info, uint64_t address);

/* Accepts NULL. */
void debug_info_close(struct debug_info *info);

#endif
