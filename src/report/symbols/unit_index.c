#include "report/symbols/unit_index.h"

#include <string.h>

/* The usual layout: 32-bit DWARF with 64-bit addresses. Any other is found by walking the units. */
struct __attribute__((packed)) aranges_header {
    uint32_t length; /* Of what follows this field. */
    uint16_t version;
    uint32_t unit_offset;
    uint8_t address_size;
    uint8_t segment_size;
    uint32_t padding;
};

/* dwarf_getaranges() would do, but it looks up the unit of every range (__libdw_findcu), and so needs all of
 * .debug_info inflated. */
static void read_aranges(struct unit_index *index, const unsigned char *bytes, size_t size)
{
    struct aranges_header header;
    uint64_t range[2];

    while (size >= sizeof header) {
        memcpy(&header, bytes, sizeof header);

        size_t set_size = sizeof header.length + header.length;

        if (set_size > size || header.version != 2 || header.address_size != sizeof range[0])
            return;
        for (size_t offset = sizeof header; offset + sizeof range <= set_size; offset += sizeof range) {
            memcpy(range, bytes + offset, sizeof range);
            interval_index_add(index->arena, &index->listed, range[0], range[0] + range[1], header.unit_offset);
        }
        bytes += set_size;
        size -= set_size;
    }
}

void unit_index_open(struct unit_index *index, struct arena *arena, Dwarf *dwarf, struct debug_sections *sections)
{
    const struct bytes aranges = section_data_whole(&sections->of[DEBUG_SECTION_ARANGES]);

    *index = (struct unit_index){ arena, dwarf, sections, .steps_left = code_ranges_step_limit(sections) };
    read_aranges(index, aranges.start, aranges.size);
    interval_index_finish(&index->listed);
}

bool unit_index_read(struct unit_index *index, Dwarf_Off offset, Dwarf_Die *unit, Dwarf_Off *next)
{
    size_t header_size;

    return section_data_fill_unit(&index->sections->of[DEBUG_SECTION_INFO], offset) > 0 &&
           dwarf_nextcu(index->dwarf, offset, next, &header_size, NULL, NULL, NULL) == 0 && *next > offset &&
           dwarf_offdie(index->dwarf, offset + header_size, unit) != NULL && dwarf_tag(unit) > 0;
}

static void walk_units(struct unit_index *index)
{
    Dwarf_Off offset = 0;
    Dwarf_Die unit;

    for (Dwarf_Off next; unit_index_read(index, offset, &unit, &next); offset = next) {
        struct code_ranges ranges = code_ranges_of_unit(index->arena, index->sections, &unit, &index->steps_left);

        (void)code_ranges_add(&ranges, &unit, &index->walked, offset);
        index->has_failed |= ranges.has_failed;
    }
    index->has_failed |= offset < index->sections->of[DEBUG_SECTION_INFO].bytes.size;
    interval_index_finish(&index->walked);
    index->is_walked = true;
}

bool unit_index_find(struct unit_index *index, uint64_t address, Dwarf_Die *unit)
{
    const struct interval *found = interval_index_find(&index->listed, address);
    Dwarf_Off next;

    if (found != NULL && unit_index_read(index, found->value, unit, &next))
        return true;
    if (!index->is_walked)
        walk_units(index);
    found = interval_index_find(&index->walked, address);
    return found != NULL && unit_index_read(index, found->value, unit, &next);
}
