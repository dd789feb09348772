/* debug_sections: finds the sections of one file that name frames and variables, whatever their compression.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_SYMBOLS_PACKING_DEBUG_SECTIONS_H
#define LEAKSCAN_REPORT_SYMBOLS_PACKING_DEBUG_SECTIONS_H

#include "report/symbols/packing/section_data.h"

enum debug_section {
    DEBUG_SECTION_INFO,
    DEBUG_SECTION_LINE,
    DEBUG_SECTION_ABBREV,
    DEBUG_SECTION_STR,
    DEBUG_SECTION_LINE_STR,
    DEBUG_SECTION_STR_OFFSETS,
    DEBUG_SECTION_ADDR,
    DEBUG_SECTION_RANGES,
    DEBUG_SECTION_RNGLISTS,
    DEBUG_SECTION_ARANGES,
    DEBUG_SECTION_SUP,
    DEBUG_SECTION_CU_INDEX,
    DEBUG_SECTION_LOC, /* These two say where variables are, which no frame depends on. */
    DEBUG_SECTION_LOCLISTS,
    DEBUG_SECTION_COUNT,
};

enum debug_flavour {
    DEBUG_FLAVOUR_PLAIN,
    DEBUG_FLAVOUR_SPLIT, /* The sections whose names end in ".dwo". An object file can have both flavours. */
};

struct debug_sections {
    struct section_data of[DEBUG_SECTION_COUNT]; /* Empty where the file has none. */
};

/* Such as ".debug_info". */
const char *debug_section_name(enum debug_section section);

/* `elf` must outlive the sections. */
void debug_sections_open(struct debug_sections *sections, struct arena *arena, Elf *elf, enum debug_flavour flavour);

/* The first fault among what has been filled so far, of the sections that name frames. */
enum debug_fault debug_sections_fault(const struct debug_sections *sections);

void debug_sections_close(struct debug_sections *sections);

#endif
