#include "report/symbols/debug_image.h"

#include <limits.h>
#include <stdbool.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>
#define ZLIB_CONST
#include <zlib.h>

#ifndef MADV_POPULATE_WRITE
#define MADV_POPULATE_WRITE 23
#endif

/* In place of a unit's length, this marks 64-bit DWARF. */
#define LONG_UNIT_MARK UINT32_MAX

enum {
    SECTION_ALIGNMENT = 16,
    LAZY_SECTION_COUNT = DEBUG_SECTION_LINE + 1,
    DEFLATE_RATIO_LIMIT = 1032, /* The most that deflate can compress, so a larger claim is damage. */
};

static const char section_names[][24] = {
    [DEBUG_SECTION_INFO] = ".debug_info",
    [DEBUG_SECTION_LINE] = ".debug_line",
    ".debug_abbrev",
    ".debug_aranges",
    ".debug_str",
    ".debug_line_str",
    ".debug_str_offsets",
    ".debug_addr",
    ".debug_ranges",
    ".debug_rnglists",
    ".gnu_debugaltlink",
    ".shstrtab",
};

enum {
    NAMES_SECTION = LENGTH_OF(section_names) - 1,
    SECTION_COUNT,
};

struct image_start {
    Elf64_Ehdr file;
    Elf64_Shdr null_section;
    Elf64_Shdr sections[SECTION_COUNT];
};

struct section {
    const unsigned char *source;
    size_t source_size;
    bool is_compressed;
    size_t offset; /* In the image. */
    size_t size;
    z_stream stream; /* Its total_out is how much is filled. */
};

struct debug_image {
    unsigned char *bytes;
    size_t size;
    Elf *elf;
    struct section sections[SECTION_COUNT];
};

/* A section that the file lacks stays empty. Returns false for one that cannot be used. */
static bool locate_section(const struct elf_file *file, const char *name, struct section *section)
{
    GElf_Shdr header;
    Elf64_Chdr compression;
    Elf_Scn *found = elf_file_find_section(file, name, &header);

    if (found == NULL)
        return true;

    const Elf_Data *data = elf_rawdata(found, NULL);

    if (data == NULL || data->d_size > UINT_MAX)
        return false;
    *section = (struct section){ .source = data->d_buf, .source_size = data->d_size, .size = data->d_size };
    if ((header.sh_flags & SHF_COMPRESSED) == 0)
        return true;
    if (data->d_size < sizeof compression)
        return false;
    memcpy(&compression, data->d_buf, sizeof compression);
    section->is_compressed = true;
    section->source += sizeof compression;
    section->source_size -= sizeof compression;
    section->size = compression.ch_size;
    return compression.ch_type == ELFCOMPRESS_ZLIB && section->size <= UINT_MAX &&
           section->size <= section->source_size * DEFLATE_RATIO_LIMIT;
}

/* One call is cheaper than a fault for each page. Kernels before 5.14 refuse, and fault as usual. */
static void populate(unsigned char *start, size_t size)
{
    size_t misalignment = (uintptr_t)start % (size_t)getpagesize();

    (void)madvise(start - misalignment, size + misalignment, MADV_POPULATE_WRITE);
}

/* After damage the rest stays zeros, which libdw refuses like any other bad DWARF. */
static void fill_up_to(struct section *section, uint64_t end)
{
    if (end > section->size)
        end = section->size;
    if (!section->is_compressed || end <= section->stream.total_out)
        return;
    section->stream.avail_out = (uInt)(end - section->stream.total_out);
    populate(section->stream.next_out, section->stream.avail_out);
    (void)inflate(&section->stream, Z_SYNC_FLUSH);
}

static void start_section(struct debug_image *image, size_t index)
{
    struct section *section = &image->sections[index];

    ((struct image_start *)image->bytes)->sections[index] = (Elf64_Shdr){
        .sh_name = (Elf64_Word)(index * sizeof section_names[0]),
        .sh_type = index == NAMES_SECTION ? SHT_STRTAB : (section->size > 0 ? SHT_PROGBITS : SHT_NOBITS),
        .sh_offset = section->offset,
        .sh_size = section->size,
        .sh_addralign = 1,
    };
    if (!section->is_compressed) {
        if (section->size > 0)
            memcpy(image->bytes + section->offset, section->source, section->size);
        return;
    }
    section->stream.next_in = section->source;
    section->stream.avail_in = (uInt)section->source_size;
    section->stream.next_out = image->bytes + section->offset;
    if (inflateInit(&section->stream) != Z_OK)
        exit_out_of_memory();
    (void)inflateValidate(&section->stream, false); /* The checksum comes at the end, which we may never reach. */
    if (index >= LAZY_SECTION_COUNT)
        fill_up_to(section, section->size);
}

static bool lay_out(struct debug_image *image, const struct elf_file *file)
{
    for (size_t index = 0; index < NAMES_SECTION; index++) {
        if (!locate_section(file, section_names[index], &image->sections[index]))
            return false;
    }
    image->sections[NAMES_SECTION].source = (const unsigned char *)section_names;
    image->sections[NAMES_SECTION].size = sizeof section_names;
    image->size = sizeof(struct image_start);
    for (size_t index = 0; index < SECTION_COUNT; index++) {
        image->sections[index].offset = (image->size / SECTION_ALIGNMENT + 1) * SECTION_ALIGNMENT;
        image->size = image->sections[index].offset + image->sections[index].size;
    }
    return image->sections[DEBUG_SECTION_INFO].is_compressed;
}

struct debug_image *debug_image_open(struct arena *arena, const struct elf_file *file)
{
    struct debug_image *image = arena_allocate(arena, 1, sizeof *image);
    GElf_Ehdr header;

    if (gelf_getehdr(file->elf, &header) == NULL || !lay_out(image, file))
        return NULL;
    image->bytes = mmap(NULL, image->size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (image->bytes == MAP_FAILED)
        return NULL;
    header.e_phoff = 0;
    header.e_phnum = 0;
    header.e_shoff = offsetof(struct image_start, null_section);
    header.e_shnum = SECTION_COUNT + 1;
    header.e_shstrndx = NAMES_SECTION + 1;
    ((struct image_start *)image->bytes)->file = header;
    for (size_t index = 0; index < SECTION_COUNT; index++)
        start_section(image, index);
    image->elf = elf_memory((char *)image->bytes, image->size);
    return image;
}

Elf *debug_image_elf(const struct debug_image *image)
{
    return image->elf;
}

void debug_image_need_unit(struct debug_image *image, enum debug_section which, uint64_t offset)
{
    uint32_t length;

    if (image == NULL)
        return;

    struct section *section = &image->sections[which];

    if (section->size < sizeof length || offset > section->size - sizeof length)
        return;
    fill_up_to(section, offset + sizeof length);
    memcpy(&length, image->bytes + section->offset + offset, sizeof length);
    fill_up_to(section, length == LONG_UNIT_MARK ? section->size : offset + sizeof length + length);
}

void debug_image_need_all(struct debug_image *image, enum debug_section section)
{
    if (image != NULL)
        fill_up_to(&image->sections[section], UINT64_MAX);
}

void debug_image_close(struct debug_image *image)
{
    if (image == NULL)
        return;
    for (size_t index = 0; index < SECTION_COUNT; index++) {
        if (image->sections[index].is_compressed)
            (void)inflateEnd(&image->sections[index].stream);
    }
    (void)elf_end(image->elf);
    (void)munmap(image->bytes, image->size);
}
