/* section_data: the bytes of one ELF section, decompressed from the front as far as they are asked for. It reads zlib
 * and zstd under SHF_COMPRESSED, and GNU's older .zdebug sections.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_SYMBOLS_PACKING_SECTION_DATA_H
#define LEAKSCAN_REPORT_SYMBOLS_PACKING_SECTION_DATA_H

#include "report/symbols/packing/byte_reader.h"
#include "report/symbols/packing/debug_problem.h"

#include <gelf.h>

/* All zeros is an empty section. */
struct section_data {
    struct bytes bytes; /* Zeros from `filled_size` on. */
    size_t filled_size;
    enum debug_fault fault;
    struct section_decoder *decoder; /* NULL unless it is compressed. */
};

/* The file must outlive the data. After a fault the section is empty. */
void section_data_open(struct section_data *data, struct arena *arena, Elf_Scn *section, bool is_zdebug);

/* Fills the bytes before `end`, or all if there are fewer. Returns false if the section has a fault. */
bool section_data_fill(struct section_data *data, uint64_t end);

/* Fills up to the end of the DWARF unit that starts at `offset`. Returns its size, or 0 if it is not all there. */
uint64_t section_data_fill_unit(struct section_data *data, uint64_t offset);

/* Returns all the bytes, or none after a fault. */
struct bytes section_data_whole(struct section_data *data);

void section_data_close(struct section_data *data);

#endif
