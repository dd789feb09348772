/* elf_file: opens ELF files for reading, and finds their sections.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_SYMBOLS_ELF_FILE_H
#define LEAKSCAN_REPORT_SYMBOLS_ELF_FILE_H

#include "report/base/arena.h"
#include "report/base/file_access.h"
#include "report/symbols/packing/xz_data.h"

#include <gelf.h>
#include <sys/stat.h>

struct elf_file {
    Elf *elf;
    int descriptor;             /* -1 if there is none. */
    struct file_access *access; /* For the files that it names. */
    const char *path;           /* As it was asked for. */
    const char *real_path;
    const char *build_id; /* In hexadecimal; empty if there is none. */
    struct stat status;
    bool is_truncated;
    struct xz_data unpacked; /* The bytes of a file that was inside another. */
};

/* Returns NULL unless `path` is a regular 64-bit ELF file. `access` may be NULL. `path` must last. */
struct elf_file *elf_file_open(struct arena *arena, struct file_access *access, const char *path);

/* The same, but it also refuses a truncated file, and says why it returns NULL. */
struct elf_file *elf_file_open_whole(struct arena *arena, struct file_access *access, const char *path,
                                     enum debug_fault *fault);

/* Opens the file's MiniDebugInfo: an ELF file in .gnu_debugdata, with the function symbols that .dynsym lacks. Returns
 * NULL without a fault if there is none. */
struct elf_file *elf_file_open_embedded(struct arena *arena, const struct elf_file *file, enum debug_fault *fault);

/* The file stays readable. A program can have more .dwo files than a process can have descriptors. */
void elf_file_drop_descriptor(struct elf_file *file);

/* Accepts NULL. */
void elf_file_close(struct elf_file *file);

/* Returns the section of that name if the file holds its bytes, else NULL. */
Elf_Scn *elf_file_find_section(const struct elf_file *file, const char *name, GElf_Shdr *header);

/* The section's bytes as they are stored, or none. */
struct bytes elf_file_section_bytes(const struct elf_file *file, const char *name);

/* Both accept NULL. */
bool elf_file_has_dwarf(const struct elf_file *file);
bool elf_file_has_symbols(const struct elf_file *file);

/* With its last slash. Links are followed, since a debug file lies beside the real file. */
const char *elf_file_directory(struct arena *arena, const struct elf_file *file);

#endif
