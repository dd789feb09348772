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
static void read_aranges(struct unit_index *index, const char *bytes, size_t size)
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

void unit_index_open(struct unit_index *index, struct arena *arena, Dwarf *dwarf, struct debug_image *image)
{
    const struct elf_file file = { .elf = dwarf_getelf(dwarf) };
    GElf_Shdr header;
    const Elf_Data *data = elf_getdata(elf_file_find_section(&file, ".debug_aranges", &header), NULL);

    *index = (struct unit_index){ .arena = arena, .dwarf = dwarf, .image = image };
    if (data != NULL && data->d_buf != NULL)
        read_aranges(index, data->d_buf, data->d_size);
    interval_index_finish(&index->listed);
}

bool unit_index_add_ranges(struct arena *arena, struct interval_index *ranges, Dwarf_Die *entry, uint64_t value)
{
    size_t old_count = ranges->count;
    Dwarf_Addr base;
    Dwarf_Addr start;
    Dwarf_Addr end;

    for (ptrdiff_t position = 0; (position = dwarf_ranges(entry, position, &base, &start, &end)) > 0;)
        interval_index_add(arena, ranges, start, end, value);
    return ranges->count > old_count;
}

static bool read_unit(struct unit_index *index, Dwarf_Off offset, Dwarf_Die *unit, Dwarf_Off *next)
{
    size_t header_size;

    debug_image_need_unit(index->image, DEBUG_SECTION_INFO, offset);
    return dwarf_nextcu(index->dwarf, offset, next, &header_size, NULL, NULL, NULL) == 0 &&
           dwarf_offdie(index->dwarf, offset + header_size, unit) != NULL;
}

static void walk_units(struct unit_index *index)
{
    Dwarf_Die unit;
    Dwarf_Off next;

    for (Dwarf_Off offset = 0; read_unit(index, offset, &unit, &next) && next > offset; offset = next)
        (void)unit_index_add_ranges(index->arena, &index->walked, &unit, offset);
    interval_index_finish(&index->walked);
    index->is_walked = true;
}

bool unit_index_find(struct unit_index *index, uint64_t address, Dwarf_Die *unit)
{
    const struct interval *found = interval_index_find(&index->listed, address);
    Dwarf_Off next;

    if (found == NULL) {
        if (!index->is_walked)
            walk_units(index);
        found = interval_index_find(&index->walked, address);
    }
    return found != NULL && read_unit(index, found->value, unit, &next);
}
