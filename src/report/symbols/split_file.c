#include "report/symbols/split_file.h"

#include "report/symbols/packing/attributes.h"
#include "report/symbols/packing/package_index.h"

#include <dwarf.h>

struct split_file {
    struct arena *arena;
    struct elf_file *file;
    struct debug_sections sections;
    ARENA_LIST(Dwarf *) images; /* One for a .dwo file, or one for each unit that was taken from a package. */
};

uint64_t split_file_unit_id(Dwarf_Die *unit)
{
    Dwarf_Half version = 0;
    uint64_t id = 0;

    (void)dwarf_cu_info(unit->cu, &version, NULL, NULL, NULL, &id, NULL, NULL);
    return version < 5 ? attribute_number(unit, DW_AT_GNU_dwo_id) : id;
}

struct split_file *split_file_open(struct arena *arena, struct elf_file *file)
{
    struct split_file *split = arena_allocate(arena, 1, sizeof *split);

    split->arena = arena;
    split->file = file;
    elf_file_drop_descriptor(file);
    debug_sections_open(&split->sections, arena, file->elf, DEBUG_FLAVOUR_SPLIT);
    return split;
}

/* Type units may come first, and link-time optimization puts many compilation units in one file. */
static enum debug_fault find_in_image(Dwarf *dwarf, uint64_t unit_id, Dwarf_Die *entry)
{
    enum debug_fault fault = DEBUG_FAULT_DAMAGED;

    for (Dwarf_CU *unit = NULL; dwarf_get_units(dwarf, unit, &unit, NULL, NULL, entry, NULL) == 0;) {
        if (entry->addr == NULL || dwarf_tag(entry) != DW_TAG_compile_unit)
            continue;
        if (split_file_unit_id(entry) == unit_id)
            return DEBUG_FAULT_NONE;
        fault = DEBUG_FAULT_STALE;
    }
    return fault;
}

static enum debug_fault take_whole_sections(struct debug_sections *sections, struct bytes shares[DEBUG_SECTION_COUNT])
{
    for (size_t index = 0; index < DEBUG_SECTION_COUNT; index++) {
        if (index != DEBUG_SECTION_LINE) /* The skeleton has the lines. */
            shares[index] = section_data_whole(&sections->of[index]);
    }
    return debug_sections_fault(sections);
}

enum debug_fault split_file_find(struct split_file *file, uint64_t unit_id, struct split_unit *unit)
{
    struct bytes shares[DEBUG_SECTION_COUNT] = { 0 };
    const bool is_package = file->sections.of[DEBUG_SECTION_CU_INDEX].bytes.size > 0;
    const enum debug_fault fault = is_package ? package_index_find(&file->sections, unit_id, shares)
                                              : take_whole_sections(&file->sections, shares);

    if (fault != DEBUG_FAULT_NONE)
        return fault;
    if (shares[DEBUG_SECTION_INFO].size == 0)
        return DEBUG_FAULT_STRIPPED;
    if (is_package || file->images.count == 0)
        LIST_APPEND(file->arena, file->images, debug_image_open(file->arena, shares));
    unit->info = shares[DEBUG_SECTION_INFO];
    unit->range_lists = shares[DEBUG_SECTION_RNGLISTS];
    unit->location_lists = shares[shares[DEBUG_SECTION_LOC].size > 0 ? DEBUG_SECTION_LOC : DEBUG_SECTION_LOCLISTS];
    return find_in_image(file->images.items[file->images.count - 1], unit_id, &unit->entry);
}

void split_file_close(struct split_file *file)
{
    LIST_FOR_EACH (image, file->images)
        debug_image_close(*image);
    debug_sections_close(&file->sections);
    elf_file_close(file->file);
}
