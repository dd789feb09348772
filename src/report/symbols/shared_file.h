/* shared_file: finds and opens the file into which dwz moved what several debug files have in common. They name it in
 * .gnu_debugaltlink, or in DWARF 5's .debug_sup.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_SYMBOLS_SHARED_FILE_H
#define LEAKSCAN_REPORT_SYMBOLS_SHARED_FILE_H

#include "report/symbols/module_files.h"
#include "report/symbols/packing/debug_image.h"

/* All zeros is no file. */
struct shared_file {
    struct elf_file *file;
    struct debug_sections sections;
    Dwarf *dwarf;
};

/* `sections` are those of `user`. Returns false, and notes why, if it needs a shared file that cannot be had. */
bool shared_file_open(struct shared_file *shared, struct module_search *search, const struct elf_file *user,
                      struct debug_sections *sections, struct debug_problem *problem);

void shared_file_close(struct shared_file *shared);

#endif
