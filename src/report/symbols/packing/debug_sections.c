#include "report/symbols/packing/debug_sections.h"

#include "common/bounded_text.h"

#include <dwarf.h>
#include <string.h>

static const char *const names[DEBUG_SECTION_COUNT] = {
    [DEBUG_SECTION_INFO] = ".debug_info",         [DEBUG_SECTION_LINE] = ".debug_line",
    [DEBUG_SECTION_ABBREV] = ".debug_abbrev",     [DEBUG_SECTION_STR] = ".debug_str",
    [DEBUG_SECTION_LINE_STR] = ".debug_line_str", [DEBUG_SECTION_STR_OFFSETS] = ".debug_str_offsets",
    [DEBUG_SECTION_ADDR] = ".debug_addr",         [DEBUG_SECTION_RANGES] = ".debug_ranges",
    [DEBUG_SECTION_RNGLISTS] = ".debug_rnglists", [DEBUG_SECTION_ARANGES] = ".debug_aranges",
    [DEBUG_SECTION_SUP] = ".debug_sup",           [DEBUG_SECTION_CU_INDEX] = ".debug_cu_index",
    [DEBUG_SECTION_LOC] = ".debug_loc",           [DEBUG_SECTION_LOCLISTS] = ".debug_loclists",
};

const char *debug_section_name(enum debug_section section)
{
    return names[section];
}

/* `stem` is a name without its "." or ".z". Returns DEBUG_SECTION_COUNT for a section that is of no use. */
static enum debug_section classify(const char *stem, enum debug_flavour flavour)
{
    enum debug_section section = 0;

    for (; section < DEBUG_SECTION_COUNT; section++) {
        const char *suffix = flavour == DEBUG_FLAVOUR_SPLIT && section != DEBUG_SECTION_CU_INDEX ? ".dwo" : "";
        const char *known = names[section] + 1;

        if (starts_with(stem, known) && strcmp(stem + strlen(known), suffix) == 0)
            break;
    }
    return section;
}

/* No linker has merged the sections of a .dwo file. With -fdebug-types-section it has one .debug_info.dwo for each
 * type, and the compilation unit is in another. */
static bool is_one_type_unit(struct section_data *data)
{
    if (section_data_fill_unit(data, 0) != data->bytes.size)
        return false;

    struct byte_reader reader = { .rest = data->bytes };

    (void)byte_reader_unit_length(&reader);
    return byte_reader_fixed(&reader, sizeof(uint16_t)) == 5 && byte_reader_fixed(&reader, 1) == DW_UT_split_type;
}

void debug_sections_open(struct debug_sections *sections, struct arena *arena, Elf *elf, enum debug_flavour flavour)
{
    size_t names_index;
    GElf_Shdr header;

    *sections = (struct debug_sections){ 0 };
    if (elf_getshdrstrndx(elf, &names_index) != 0)
        return;
    for (Elf_Scn *section = NULL; (section = elf_nextscn(elf, section)) != NULL;) {
        const char *name = gelf_getshdr(section, &header) != NULL ? elf_strptr(elf, names_index, header.sh_name) : NULL;

        if (name == NULL || name[0] != '.' || header.sh_type == SHT_NOBITS)
            continue;

        const bool is_zdebug = name[1] == 'z';
        const enum debug_section which = classify(name + 1 + is_zdebug, flavour);

        if (which == DEBUG_SECTION_COUNT)
            continue;

        struct section_data *data = &sections->of[which];

        if (data->bytes.size > 0 && which == DEBUG_SECTION_INFO && is_one_type_unit(data))
            section_data_close(data);
        if (data->bytes.size == 0)
            section_data_open(data, arena, section, is_zdebug);
    }
}

enum debug_fault debug_sections_fault(const struct debug_sections *sections)
{
    for (size_t index = 0; index < DEBUG_SECTION_LOC; index++) {
        if (sections->of[index].fault != DEBUG_FAULT_NONE)
            return sections->of[index].fault;
    }
    return DEBUG_FAULT_NONE;
}

void debug_sections_close(struct debug_sections *sections)
{
    for (size_t index = 0; index < DEBUG_SECTION_COUNT; index++)
        section_data_close(&sections->of[index]);
}
