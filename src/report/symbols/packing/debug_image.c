#include "report/symbols/packing/debug_image.h"

#include <stdio.h>
#include <string.h>

enum {
    FIRST_SECTION = 1, /* After ELF's null section. */
    NAMES_SECTION = FIRST_SECTION + DEBUG_IMAGE_SECTION_COUNT,
    SECTION_COUNT,
    NAME_SIZE = 24,
};

struct image {
    Elf64_Ehdr file;
    Elf64_Shdr sections[SECTION_COUNT];
    char names[SECTION_COUNT][NAME_SIZE];
    /* What each section holds until it is pointed elsewhere. It stays in an absent .debug_line, because libdw refuses
     * a file with nothing but strings (valid_p in dwarf_begin_elf.c), and dwz makes such files. */
    char placeholder;
};

static const Elf64_Ehdr file_header = {
    .e_ident = { ELFMAG0, ELFMAG1, ELFMAG2, ELFMAG3, ELFCLASS64, ELFDATA2LSB, EV_CURRENT },
    .e_type = ET_DYN,
    .e_version = EV_CURRENT,
    .e_shoff = offsetof(struct image, sections),
    .e_ehsize = sizeof(Elf64_Ehdr),
    .e_shentsize = sizeof(Elf64_Shdr),
    .e_shnum = SECTION_COUNT,
    .e_shstrndx = NAMES_SECTION,
};

static Elf *make_headers(struct arena *arena)
{
    struct image *image = arena_allocate(arena, 1, sizeof *image);

    image->file = file_header;
    for (size_t index = FIRST_SECTION; index < NAMES_SECTION; index++) {
        (void)snprintf(image->names[index], NAME_SIZE, "%s", debug_section_name(index - FIRST_SECTION));
        image->sections[index] = (Elf64_Shdr){ .sh_name = (Elf64_Word)(index * NAME_SIZE),
                                               .sh_type = SHT_PROGBITS,
                                               .sh_offset = offsetof(struct image, placeholder),
                                               .sh_size = sizeof image->placeholder };
    }
    image->sections[NAMES_SECTION] = (Elf64_Shdr){ .sh_type = SHT_STRTAB,
                                                   .sh_offset = offsetof(struct image, names),
                                                   .sh_size = sizeof image->names };
    return elf_memory((char *)image, sizeof *image);
}

/* Older versions of libdw hand out a string without looking for its end. */
static struct bytes whole_strings(struct bytes bytes)
{
    while (bytes.size > 0 && bytes.start[bytes.size - 1] != '\0')
        bytes.size--;
    return bytes;
}

static void point_at(Elf_Data *data, struct bytes bytes)
{
    if (data == NULL)
        return;
    data->d_buf = (void *)bytes.start;
    data->d_size = bytes.size;
}

Dwarf *debug_image_open(struct arena *arena, const struct bytes sections[DEBUG_IMAGE_SECTION_COUNT])
{
    Elf *elf = make_headers(arena);

    for (size_t index = 0; index < DEBUG_IMAGE_SECTION_COUNT; index++) {
        Elf_Scn *section = elf_getscn(elf, FIRST_SECTION + index);
        const bool holds_strings = index == DEBUG_SECTION_STR || index == DEBUG_SECTION_LINE_STR;
        const struct bytes bytes = holds_strings ? whole_strings(sections[index]) : sections[index];

        if (index == DEBUG_SECTION_LINE && bytes.size == 0)
            continue;
        /* Which of the two libdw asks for depends on its version. */
        point_at(elf_getdata(section, NULL), bytes);
        point_at(elf_rawdata(section, NULL), bytes);
    }

    Dwarf *dwarf = elf != NULL ? dwarf_begin_elf(elf, DWARF_C_READ, NULL) : NULL;

    if (dwarf == NULL)
        (void)elf_end(elf);
    return dwarf;
}

Dwarf *debug_image_open_file(struct arena *arena, struct debug_sections *sections)
{
    struct bytes bytes[DEBUG_IMAGE_SECTION_COUNT];

    for (size_t index = 0; index < DEBUG_IMAGE_SECTION_COUNT; index++) {
        const bool is_lazy = index == DEBUG_SECTION_INFO || index == DEBUG_SECTION_LINE;

        bytes[index] = is_lazy ? sections->of[index].bytes : section_data_whole(&sections->of[index]);
    }
    return debug_image_open(arena, bytes);
}

void debug_image_close(Dwarf *dwarf)
{
    Elf *elf = dwarf_getelf(dwarf);

    (void)dwarf_end(dwarf);
    (void)elf_end(elf);
}
