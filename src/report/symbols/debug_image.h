/* debug_image: presents a file with compressed DWARF to libdw, inflating no more than is looked at.
 * Context: ordinary process.
 *
 * libdw inflates every section as it opens a file (check_section in dwarf_begin_elf.c), which for libc takes longer
 * than all the rest of a report. The image is an ELF file in memory with only the sections that name frames. The two
 * large ones start as zeros, and are filled from the front up to the unit that the caller is about to read. That works
 * because libdw reads a unit only when it is asked about it. */
#ifndef LEAKSCAN_REPORT_SYMBOLS_DEBUG_IMAGE_H
#define LEAKSCAN_REPORT_SYMBOLS_DEBUG_IMAGE_H

#include "report/symbols/elf_file.h"

#include <stdint.h>

enum debug_section {
    DEBUG_SECTION_INFO,
    DEBUG_SECTION_LINE,
};

struct debug_image;

/* Returns NULL if the file's DWARF is not compressed with zlib, or is damaged: give libdw the file itself then. */
struct debug_image *debug_image_open(struct arena *arena, const struct elf_file *file);

Elf *debug_image_elf(const struct debug_image *image);

/* The rest do nothing for a NULL image. */

/* Fills the section up to the end of the unit that starts at `offset`. */
void debug_image_need_unit(struct debug_image *image, enum debug_section section, uint64_t offset);

void debug_image_need_all(struct debug_image *image, enum debug_section section);
void debug_image_close(struct debug_image *image);

#endif
