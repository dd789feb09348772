/* module_files: finds the files that describe a module, and makes sure that they describe the code that ran.
 * Context: ordinary process. Asks the network only with the debuginfod option. */
#ifndef LEAKSCAN_REPORT_SYMBOLS_MODULE_FILES_H
#define LEAKSCAN_REPORT_SYMBOLS_MODULE_FILES_H

#include "common/options/options.h"
#include "report/symbols/elf_file.h"
#include "report/symbols/file_places.h"

struct module_identity {
    const char *path;     /* Raw bytes, as the process saw it. */
    const char *build_id; /* In hexadecimal; empty if there is none. */
    uint64_t address;     /* Where it was last loaded. */
};

/* The process that a report describes. */
struct named_process {
    int pid; /* As this one sees it. It may have ended. */
    /* Both are NULL if we have the process's own rights. */
    struct file_access *access;        /* For the paths that it names. */
    struct file_access *mapped_access; /* For what the kernel says that it has mapped. */
};

struct module_search {
    struct arena *arena;
    const struct options *options;
    struct named_process process;
    uint64_t start_ms;                 /* When it started, since the Unix epoch. */
    const struct memory_map *mappings; /* NULL until they are first needed. */
};

bool module_files_can_use_debuginfod(void);

/* Returns the path of the debug file that debuginfod has for the ID, or NULL. */
const char *module_files_download(const struct module_search *search, const char *build_id);

struct file_places module_files_new_places(const struct module_search *search);

/* Each returns NULL if there is no such file, or none that can be trusted. */
struct elf_file *module_files_open_binary(struct module_search *search, const struct module_identity *module);

/* The separate debug file. `binary` may be NULL. Notes a problem if a file is there, but none with DWARF will do. */
struct elf_file *module_files_open_debug(struct module_search *search, const struct module_identity *module,
                                         const struct elf_file *binary, struct debug_problem *problem);

#endif
