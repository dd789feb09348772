#include "report/symbols/entries/code_ranges.h"

#include "report/symbols/packing/attributes.h"

#include <dwarf.h>

/* As the start of a range in .debug_ranges, this makes the end a new base address. */
#define BASE_ADDRESS_MARK UINT64_MAX

enum {
    ADDRESS_SIZE = sizeof(uint64_t),
    SPARE_STEPS = 1 << 20,
    LISTS_HEADER_SIZE = 8, /* Of a table in .debug_rnglists, after its length. */
};

/* One range, as it is decoded from a list. */
struct list_cursor {
    struct byte_reader reader;
    uint64_t base;
    uint64_t start;
    uint64_t end;
};

struct addition {
    struct arena *arena;
    struct interval_index *index;
    uint64_t value;
};

struct coverage {
    uint64_t address;
    bool is_covered;
    uint64_t first_start;
};

typedef void range_visitor(void *context, uint64_t start, uint64_t end);

uint64_t code_ranges_indexed_address(struct code_ranges *ranges, uint64_t index)
{
    struct byte_reader reader = byte_reader_at(ranges->addresses, index * ADDRESS_SIZE);
    const uint64_t address = byte_reader_fixed(&reader, ADDRESS_SIZE);

    ranges->has_failed |= reader.has_failed;
    return address;
}

bool code_ranges_read_address(struct code_ranges *ranges, Dwarf_Attribute *attribute, uint64_t *address)
{
    struct byte_reader reader = attribute_reader(attribute, ranges->info);

    if (attribute->form == DW_FORM_addr)
        *address = byte_reader_fixed(&reader, ADDRESS_SIZE);
    else if (attribute->form == DW_FORM_addrx || attribute->form == DW_FORM_GNU_addr_index)
        *address = code_ranges_indexed_address(ranges, byte_reader_varying(&reader));
    else if (attribute->form >= DW_FORM_addrx1 && attribute->form <= DW_FORM_addrx4)
        *address =
            code_ranges_indexed_address(ranges, byte_reader_fixed(&reader, attribute->form - DW_FORM_addrx1 + 1));
    else
        return false;
    return true;
}

/* Returns 0 if the entry has no such attribute. */
static uint64_t read_offset(const struct code_ranges *ranges, Dwarf_Die *entry, unsigned name)
{
    Dwarf_Attribute attribute;

    if (dwarf_attr(entry, name, &attribute) == NULL)
        return 0;

    struct byte_reader reader = attribute_reader(&attribute, ranges->info);

    if (attribute.form != DW_FORM_rnglistx)
        return byte_reader_fixed(&reader, ranges->offset_size);
    reader = byte_reader_at(ranges->lists, ranges->table_offset + byte_reader_varying(&reader) * ranges->offset_size);
    return ranges->table_offset + byte_reader_fixed(&reader, ranges->offset_size);
}

uint64_t code_ranges_step_limit(const struct debug_sections *sections)
{
    return SPARE_STEPS + sections->of[DEBUG_SECTION_RANGES].bytes.size +
           sections->of[DEBUG_SECTION_RNGLISTS].bytes.size;
}

struct code_ranges code_ranges_of_unit(struct arena *arena, struct debug_sections *sections, Dwarf_Die *unit,
                                       uint64_t *steps_left)
{
    struct code_ranges ranges = { arena, steps_left, .info = sections->of[DEBUG_SECTION_INFO].bytes };
    Dwarf_Attribute attribute;

    (void)dwarf_cu_info(unit->cu, &ranges.version, NULL, NULL, NULL, NULL, NULL, &ranges.offset_size);

    const bool is_standard = dwarf_hasattr(unit, DW_AT_addr_base);
    const uint64_t addresses_offset = read_offset(&ranges, unit, is_standard ? DW_AT_addr_base : DW_AT_GNU_addr_base);

    ranges.addresses = byte_reader_at(section_data_whole(&sections->of[DEBUG_SECTION_ADDR]), addresses_offset).rest;
    ranges.lists =
        section_data_whole(&sections->of[ranges.version < 5 ? DEBUG_SECTION_RANGES : DEBUG_SECTION_RNGLISTS]);
    ranges.table_offset = read_offset(&ranges, unit, DW_AT_rnglists_base);
    if (dwarf_attr(unit, DW_AT_low_pc, &attribute) != NULL || dwarf_attr(unit, DW_AT_entry_pc, &attribute) != NULL)
        (void)code_ranges_read_address(&ranges, &attribute, &ranges.base_address);
    return ranges;
}

/* In DWARF 4 the lists stay in the skeleton's file. So they do in DWARF 5 from GCC before version 11. */
void code_ranges_enter_split_unit(struct code_ranges *ranges, Dwarf_Die *skeleton, struct bytes info,
                                  struct bytes lists)
{
    if (ranges->version < 5) {
        ranges->lists = byte_reader_at(ranges->lists, read_offset(ranges, skeleton, DW_AT_GNU_ranges_base)).rest;
    } else if (lists.size > 0) {
        struct byte_reader reader = { .rest = lists };

        (void)byte_reader_unit_length(&reader);
        ranges->lists = lists;
        ranges->table_offset = lists.size - reader.rest.size + LISTS_HEADER_SIZE;
        *ranges->steps_left += lists.size;
    }
    ranges->info = info;
}

/* These two return false at the end of the list, and leave the range empty for an item that sets the base. */
static bool read_old_item(struct list_cursor *cursor)
{
    const uint64_t start = byte_reader_fixed(&cursor->reader, ADDRESS_SIZE);
    const uint64_t end = byte_reader_fixed(&cursor->reader, ADDRESS_SIZE);

    if (start == BASE_ADDRESS_MARK) {
        cursor->base = end;
    } else {
        cursor->start = cursor->base + start;
        cursor->end = cursor->base + end;
    }
    return start != 0 || end != 0;
}

static bool read_item(struct code_ranges *ranges, struct list_cursor *cursor)
{
    struct byte_reader *reader = &cursor->reader;

    switch (byte_reader_fixed(reader, 1)) {
    case DW_RLE_end_of_list:
        return false;
    case DW_RLE_base_addressx:
        cursor->base = code_ranges_indexed_address(ranges, byte_reader_varying(reader));
        return true;
    case DW_RLE_base_address:
        cursor->base = byte_reader_fixed(reader, ADDRESS_SIZE);
        return true;
    case DW_RLE_offset_pair:
        cursor->start = cursor->base + byte_reader_varying(reader);
        cursor->end = cursor->base + byte_reader_varying(reader);
        return true;
    case DW_RLE_startx_endx:
        cursor->start = code_ranges_indexed_address(ranges, byte_reader_varying(reader));
        cursor->end = code_ranges_indexed_address(ranges, byte_reader_varying(reader));
        return true;
    case DW_RLE_startx_length:
        cursor->start = code_ranges_indexed_address(ranges, byte_reader_varying(reader));
        cursor->end = cursor->start + byte_reader_varying(reader);
        return true;
    case DW_RLE_start_end:
        cursor->start = byte_reader_fixed(reader, ADDRESS_SIZE);
        cursor->end = byte_reader_fixed(reader, ADDRESS_SIZE);
        return true;
    case DW_RLE_start_length:
        cursor->start = byte_reader_fixed(reader, ADDRESS_SIZE);
        cursor->end = cursor->start + byte_reader_varying(reader);
        return true;
    default:
        reader->has_failed = true;
        return false;
    }
}

static void visit_list(struct code_ranges *ranges, uint64_t offset, range_visitor *visit, void *context)
{
    struct list_cursor cursor = { byte_reader_at(ranges->lists, offset), .base = ranges->base_address };

    while (*ranges->steps_left > 0 && (ranges->version < 5 ? read_old_item(&cursor) : read_item(ranges, &cursor)) &&
           !cursor.reader.has_failed) {
        visit(context, cursor.start, cursor.end);
        cursor.start = cursor.end = 0;
        --*ranges->steps_left;
    }
    ranges->has_failed |= cursor.reader.has_failed || *ranges->steps_left == 0;
}

static void visit_ranges(struct code_ranges *ranges, Dwarf_Die *entry, range_visitor *visit, void *context)
{
    Dwarf_Attribute low;
    Dwarf_Attribute high;
    uint64_t start;
    uint64_t end;

    if (dwarf_attr(entry, DW_AT_high_pc, &high) != NULL && dwarf_attr(entry, DW_AT_low_pc, &low) != NULL &&
        code_ranges_read_address(ranges, &low, &start)) {
        if (!code_ranges_read_address(ranges, &high, &end))
            end = start + attribute_number(entry, DW_AT_high_pc);
        visit(context, start, end);
    } else if (dwarf_hasattr(entry, DW_AT_ranges)) {
        visit_list(ranges, read_offset(ranges, entry, DW_AT_ranges), visit, context);
    }
}

static void add_range(void *context, uint64_t start, uint64_t end)
{
    const struct addition *addition = context;

    interval_index_add(addition->arena, addition->index, start, end, addition->value);
}

bool code_ranges_add(struct code_ranges *ranges, Dwarf_Die *entry, struct interval_index *index, uint64_t value)
{
    const size_t old_count = index->count;

    visit_ranges(ranges, entry, add_range, &(struct addition){ ranges->arena, index, value });
    return index->count > old_count;
}

static void measure_range(void *context, uint64_t start, uint64_t end)
{
    struct coverage *coverage = context;

    if (coverage->first_start == 0 && start < end)
        coverage->first_start = start;
    coverage->is_covered |= start <= coverage->address && coverage->address < end;
}

bool code_ranges_cover(struct code_ranges *ranges, Dwarf_Die *entry, uint64_t address)
{
    struct coverage coverage = { .address = address };

    visit_ranges(ranges, entry, measure_range, &coverage);
    return coverage.is_covered;
}

uint64_t code_ranges_start(struct code_ranges *ranges, Dwarf_Die *entry)
{
    struct coverage coverage = { 0 };

    visit_ranges(ranges, entry, measure_range, &coverage);
    return coverage.first_start;
}
