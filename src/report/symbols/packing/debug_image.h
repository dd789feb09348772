/* debug_image: presents sections in memory to libdw, as if they were a plain file.
 * Context: ordinary process.
 *
 * Given a real file, libdw inflates every section at once (check_section in dwarf_begin_elf.c), which for libc takes
 * longer than all the rest of a report. Before elfutils 0.189 it knows no zstd, and before 0.191 no .dwp package. The
 * image is an ELF file with only section headers, whose data are pointed at our bytes. Those of .debug_info and
 * .debug_line may be filled later, because libdw reads a unit only when it is asked about it. */
#ifndef LEAKSCAN_REPORT_SYMBOLS_PACKING_DEBUG_IMAGE_H
#define LEAKSCAN_REPORT_SYMBOLS_PACKING_DEBUG_IMAGE_H

#include "report/symbols/packing/debug_sections.h"

#include <elfutils/libdw.h>

/* The sections that libdw reads for us come first in enum debug_section. */
enum {
    DEBUG_IMAGE_SECTION_COUNT = DEBUG_SECTION_STR_OFFSETS + 1
};

/* The bytes must outlive the result. Returns NULL if libdw refuses them. */
Dwarf *debug_image_open(struct arena *arena, const struct bytes sections[DEBUG_IMAGE_SECTION_COUNT]);

/* The same for all of a file's sections. It fills all but .debug_info and .debug_line. */
Dwarf *debug_image_open_file(struct arena *arena, struct debug_sections *sections);

/* Accepts NULL. */
void debug_image_close(Dwarf *dwarf);

#endif
