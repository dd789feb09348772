/* elf_file: opens ELF files for reading, and finds their sections.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_SYMBOLS_ELF_FILE_H
#define LEAKSCAN_REPORT_SYMBOLS_ELF_FILE_H

#include "report/base/arena.h"
#include "report/base/file_access.h"

#include <gelf.h>
#include <sys/stat.h>

struct elf_file {
    Elf *elf;
    int descriptor;
    struct file_access *access; /* For the files that it names. */
    const char *real_path;
    const char *build_id; /* In hexadecimal; empty if there is none. */
    struct stat status;
};

/* Returns NULL unless `path` is a regular 64-bit ELF file. `access` may be NULL. */
struct elf_file *elf_file_open(struct arena *arena, struct file_access *access, const char *path);

/* Accepts NULL. */
void elf_file_close(struct elf_file *file);

/* Returns the section of that name if the file holds its bytes, else NULL. */
Elf_Scn *elf_file_find_section(const struct elf_file *file, const char *name, GElf_Shdr *header);

#endif
