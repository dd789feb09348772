#include "report/symbols/entries/location_list.h"

#include "report/symbols/packing/attributes.h"

#include <dwarf.h>

/* As the start of a range in .debug_loc, this makes the end a new base address. */
#define BASE_ADDRESS_MARK UINT64_MAX

enum {
    ADDRESS_SIZE = sizeof(uint64_t),
    LISTS_HEADER_SIZE = 8,          /* Of a table in .debug_loclists, after its length. */
    LONGEST_LIST_BYTES = 256 << 10, /* So much is inflated for a list. The zeros beyond end it. */
    GNU_VIEW_PAIR = 9,
};

enum item_kind {
    ITEM_RANGE, /* An expression follows. */
    ITEM_OTHER,
    ITEM_END,
};

struct cursor {
    struct byte_reader reader;
    struct code_ranges *ranges;
    uint64_t base;
    uint64_t start;
    uint64_t end;
};

static uint64_t read_indexed(struct cursor *cursor)
{
    return code_ranges_indexed_address(cursor->ranges, byte_reader_varying(&cursor->reader));
}

static enum item_kind read_old_item(struct cursor *cursor)
{
    const uint64_t start = byte_reader_fixed(&cursor->reader, ADDRESS_SIZE);
    const uint64_t end = byte_reader_fixed(&cursor->reader, ADDRESS_SIZE);

    if (start == BASE_ADDRESS_MARK) {
        cursor->base = end;
        return ITEM_OTHER;
    }
    cursor->start = cursor->base + start;
    cursor->end = cursor->base + end;
    return start != 0 || end != 0 ? ITEM_RANGE : ITEM_END;
}

/* GNU's split DWARF 4 has the first five kinds, with lengths and offsets of four bytes. */
static uint64_t read_distance(struct cursor *cursor)
{
    return cursor->ranges->version < 5 ? byte_reader_fixed(&cursor->reader, sizeof(uint32_t))
                                       : byte_reader_varying(&cursor->reader);
}

static enum item_kind read_item(struct cursor *cursor)
{
    struct byte_reader *reader = &cursor->reader;

    switch (byte_reader_fixed(reader, 1)) {
    case DW_LLE_base_addressx:
        cursor->base = read_indexed(cursor);
        return ITEM_OTHER;
    case DW_LLE_base_address:
        cursor->base = byte_reader_fixed(reader, ADDRESS_SIZE);
        return ITEM_OTHER;
    case GNU_VIEW_PAIR:
        (void)byte_reader_varying(reader);
        (void)byte_reader_varying(reader);
        return ITEM_OTHER;
    case DW_LLE_offset_pair:
        cursor->start = cursor->base + read_distance(cursor);
        cursor->end = cursor->base + read_distance(cursor);
        return ITEM_RANGE;
    case DW_LLE_startx_endx:
        cursor->start = read_indexed(cursor);
        cursor->end = read_indexed(cursor);
        return ITEM_RANGE;
    case DW_LLE_startx_length:
        cursor->start = read_indexed(cursor);
        cursor->end = cursor->start + read_distance(cursor);
        return ITEM_RANGE;
    case DW_LLE_start_end:
        cursor->start = byte_reader_fixed(reader, ADDRESS_SIZE);
        cursor->end = byte_reader_fixed(reader, ADDRESS_SIZE);
        return ITEM_RANGE;
    case DW_LLE_start_length:
        cursor->start = byte_reader_fixed(reader, ADDRESS_SIZE);
        cursor->end = cursor->start + read_distance(cursor);
        return ITEM_RANGE;
    default:
        return ITEM_END;
    }
}

static struct byte_reader reader_at(const struct unit_view *unit, uint64_t offset)
{
    (void)section_data_fill(unit->location_lists, offset + LONGEST_LIST_BYTES);
    return byte_reader_at(unit->location_lists->bytes, offset);
}

/* Where the table is that DW_FORM_loclistx indexes. */
static uint64_t table_offset(struct unit_view *unit)
{
    Dwarf_Attribute attribute;

    if (unit->is_split)
        return (unit->ranges.offset_size == sizeof(uint64_t) ? sizeof(uint32_t) : 0) + unit->ranges.offset_size +
               LISTS_HEADER_SIZE;
    if (dwarf_attr(&unit->root, DW_AT_loclists_base, &attribute) == NULL)
        return unit->location_lists->bytes.size;

    struct byte_reader reader = attribute_reader(&attribute, unit->ranges.info);

    return byte_reader_fixed(&reader, unit->ranges.offset_size);
}

static struct byte_reader find_list(struct unit_view *unit, const Dwarf_Attribute *attribute)
{
    struct byte_reader reader = attribute_reader(attribute, unit->ranges.info);
    const size_t size = unit->ranges.offset_size;
    uint64_t table = 0;

    if (attribute->form == DW_FORM_loclistx) {
        table = table_offset(unit);
        reader = reader_at(unit, table + byte_reader_varying(&reader) * size);
    }

    const uint64_t offset = byte_reader_fixed(&reader, size);

    return reader.has_failed ? reader : reader_at(unit, table + offset);
}

static struct bytes search_list(struct unit_view *unit, struct byte_reader list, uint64_t address)
{
    struct cursor cursor = { list, &unit->ranges, .base = unit->ranges.base_address };
    const bool is_old = unit->ranges.version < 5;

    for (; unit->steps_left > 0; unit->steps_left--) {
        const enum item_kind kind = is_old && !unit->is_split ? read_old_item(&cursor) : read_item(&cursor);

        if (kind == ITEM_END || cursor.reader.has_failed)
            break;
        if (kind != ITEM_RANGE)
            continue;

        const uint64_t size =
            is_old ? byte_reader_fixed(&cursor.reader, sizeof(uint16_t)) : byte_reader_varying(&cursor.reader);
        const struct bytes expression = byte_reader_take(&cursor.reader, size);

        if (cursor.start <= address && address < cursor.end)
            return expression;
    }
    return (struct bytes){ 0 };
}

struct bytes location_list_find(struct entry entry, unsigned name, uint64_t address)
{
    Dwarf_Attribute attribute;
    Dwarf_Block block;

    if (!entry_exists(entry) || dwarf_attr(&entry.die, name, &attribute) == NULL)
        return (struct bytes){ 0 };
    if (dwarf_formblock(&attribute, &block) == 0)
        return (struct bytes){ block.data, block.length };
    if (entry.die.cu != entry.unit->root.cu)
        return (struct bytes){ 0 };
    return search_list(entry.unit, find_list(entry.unit, &attribute), address);
}
