#include "report/symbols/packing/package_index.h"

#include <dwarf.h>

enum {
    GNU_VERSION = 2,
    STANDARD_VERSION = 5,
    CELL_SIZE = sizeof(uint32_t),
    COLUMN_LIMIT = 16,
};

struct package_index {
    uint64_t version;
    uint64_t column_count;
    uint64_t row_count;
    uint64_t slot_count;
    struct bytes slot_ids;
    struct bytes slot_rows; /* Rows count from 1, and 0 marks an empty slot. */
    struct bytes column_kinds;
    struct bytes offsets;
    struct bytes sizes;
};

static bool read_index(struct bytes bytes, struct package_index *index)
{
    struct byte_reader reader = { .rest = bytes };

    index->version = byte_reader_fixed(&reader, CELL_SIZE);
    index->column_count = byte_reader_fixed(&reader, CELL_SIZE);
    index->row_count = byte_reader_fixed(&reader, CELL_SIZE);
    index->slot_count = byte_reader_fixed(&reader, CELL_SIZE);
    if ((index->version != GNU_VERSION && index->version != STANDARD_VERSION) || index->column_count > COLUMN_LIMIT)
        return false;
    index->slot_ids = byte_reader_take(&reader, index->slot_count * sizeof(uint64_t));
    index->slot_rows = byte_reader_take(&reader, index->slot_count * CELL_SIZE);
    index->column_kinds = byte_reader_take(&reader, index->column_count * CELL_SIZE);
    index->offsets = byte_reader_take(&reader, index->row_count * index->column_count * CELL_SIZE);
    index->sizes = byte_reader_take(&reader, index->row_count * index->column_count * CELL_SIZE);
    return !reader.has_failed;
}

static uint64_t read_cell(struct bytes table, uint64_t number, size_t cell_size)
{
    struct byte_reader reader = byte_reader_at(table, number * cell_size);

    return byte_reader_fixed(&reader, cell_size);
}

/* The table is hashed twice: the low half of the ID picks the first slot, and the high half the stride. */
static uint64_t find_row(const struct package_index *index, uint64_t unit_id)
{
    for (uint64_t probe = 0; probe < index->slot_count; probe++) {
        const uint64_t slot = (unit_id + probe * (unit_id >> 32 | 1)) & (index->slot_count - 1);
        const uint64_t row = read_cell(index->slot_rows, slot, CELL_SIZE);

        if (row == 0 || read_cell(index->slot_ids, slot, sizeof unit_id) == unit_id)
            return row;
    }
    return 0;
}

/* Returns DEBUG_SECTION_COUNT for a column that is of no use. */
static enum debug_section section_of_column(const struct package_index *index, uint64_t column)
{
    switch (read_cell(index->column_kinds, column, CELL_SIZE)) {
    case DW_SECT_INFO:
        return DEBUG_SECTION_INFO;
    case DW_SECT_ABBREV:
        return DEBUG_SECTION_ABBREV;
    case DW_SECT_STR_OFFSETS:
        return DEBUG_SECTION_STR_OFFSETS;
    case DW_SECT_LOCLISTS:
        return index->version == STANDARD_VERSION ? DEBUG_SECTION_LOCLISTS : DEBUG_SECTION_LOC;
    case DW_SECT_RNGLISTS: /* In GNU's version this number stands for macros. */
        return index->version == STANDARD_VERSION ? DEBUG_SECTION_RNGLISTS : DEBUG_SECTION_COUNT;
    default:
        return DEBUG_SECTION_COUNT;
    }
}

static bool take_shares(struct debug_sections *package, const struct package_index *index, uint64_t row,
                        struct bytes shares[DEBUG_SECTION_COUNT])
{
    for (uint64_t column = 0; column < index->column_count; column++) {
        const enum debug_section section = section_of_column(index, column);
        const uint64_t cell = (row - 1) * index->column_count + column;
        const uint64_t offset = read_cell(index->offsets, cell, CELL_SIZE);
        const uint64_t size = read_cell(index->sizes, cell, CELL_SIZE);

        if (section == DEBUG_SECTION_COUNT)
            continue;

        struct byte_reader reader = byte_reader_at(package->of[section].bytes, offset);

        shares[section] = byte_reader_take(&reader, size);
        if (reader.has_failed || !section_data_fill(&package->of[section], offset + size))
            return false;
    }
    shares[DEBUG_SECTION_STR] = section_data_whole(&package->of[DEBUG_SECTION_STR]);
    return true;
}

enum debug_fault package_index_find(struct debug_sections *package, uint64_t unit_id,
                                    struct bytes shares[DEBUG_SECTION_COUNT])
{
    struct package_index index;
    enum debug_fault fault = DEBUG_FAULT_DAMAGED;

    /* GNU dwp leaves the index empty when it is given DWARF 5. */
    if (read_index(section_data_whole(&package->of[DEBUG_SECTION_CU_INDEX]), &index) && index.row_count > 0) {
        const uint64_t row = find_row(&index, unit_id);

        if (row == 0)
            fault = DEBUG_FAULT_STALE;
        else if (row <= index.row_count && take_shares(package, &index, row, shares))
            fault = DEBUG_FAULT_NONE;
    }
    return debug_sections_fault(package) != DEBUG_FAULT_NONE ? debug_sections_fault(package) : fault;
}
