#include "report/symbols/elf_file.h"

#include "common/wildcard.h"
#include "report/base/escape.h"

#include <elfutils/libdwelf.h>
#include <string.h>
#include <unistd.h>

enum {
    COMPRESSED_NAMES_LIMIT = 64 << 20,
};

/* The section headers come last, so they are the first thing that a truncated file loses. libelf then reads it as a
 * file without sections. */
static bool is_truncated(int descriptor, uint64_t size)
{
    Elf64_Ehdr header = { 0 };

    if (pread(descriptor, &header, sizeof header, 0) < SELFMAG || memcmp(header.e_ident, ELFMAG, SELFMAG) != 0)
        return false;
    return size < sizeof header || header.e_shoff > size || header.e_shnum * sizeof(Elf64_Shdr) > size - header.e_shoff;
}

/* elf_strptr() decompresses a string table by itself, to whatever size the table claims. */
static bool has_oversized_names(Elf *elf)
{
    GElf_Shdr header;
    GElf_Chdr compression;

    for (Elf_Scn *section = NULL; (section = elf_nextscn(elf, section)) != NULL;) {
        if (gelf_getshdr(section, &header) != NULL && header.sh_type == SHT_STRTAB &&
            gelf_getchdr(section, &compression) != NULL && compression.ch_size > COMPRESSED_NAMES_LIMIT)
            return true;
    }
    return false;
}

static enum debug_fault fault_of_contents(Elf *elf)
{
    if (gelf_getclass(elf) != ELFCLASS64)
        return DEBUG_FAULT_DAMAGED;
    return has_oversized_names(elf) ? DEBUG_FAULT_TOO_LARGE : DEBUG_FAULT_NONE;
}

/* A refusal leaves the status of whatever is at the path. */
static enum debug_fault fault_of_refusal(const struct stat *status)
{
    if (status->st_mode == 0 || S_ISDIR(status->st_mode))
        return DEBUG_FAULT_MISSING;
    return S_ISREG(status->st_mode) && status->st_size == 0 ? DEBUG_FAULT_TRUNCATED : DEBUG_FAULT_UNREADABLE;
}

static struct elf_file *open_file(struct arena *arena, struct file_access *access, const char *path,
                                  enum debug_fault *fault)
{
    struct elf_file file = { .access = access, .path = path };
    struct opened_file opened = { 0 };
    const void *build_id = NULL;

    file.descriptor = elf_version(EV_CURRENT) != EV_NONE ? file_access_open(access, path, &opened) : -1;
    if (file.descriptor < 0) {
        *fault = fault_of_refusal(&opened.status);
        return NULL;
    }
    file.status = opened.status;
    file.real_path = arena_string(arena, opened.real_path, strnlen(opened.real_path, sizeof opened.real_path));
    file.is_truncated = is_truncated(file.descriptor, (uint64_t)file.status.st_size);
    file.elf = elf_begin(file.descriptor, ELF_C_READ_MMAP, NULL);
    *fault = fault_of_contents(file.elf);
    if (*fault != DEBUG_FAULT_NONE) {
        if (file.is_truncated)
            *fault = DEBUG_FAULT_TRUNCATED;
        elf_file_close(&file);
        return NULL;
    }

    ssize_t build_id_size = dwelf_elf_gnu_build_id(file.elf, &build_id);

    file.build_id = escape_bytes_as_hex(arena, build_id, build_id_size > 0 ? (size_t)build_id_size : 0);
    return arena_copy(arena, &file, sizeof file);
}

struct elf_file *elf_file_open(struct arena *arena, struct file_access *access, const char *path)
{
    enum debug_fault fault;

    return open_file(arena, access, path, &fault);
}

struct elf_file *elf_file_open_whole(struct arena *arena, struct file_access *access, const char *path,
                                     enum debug_fault *fault)
{
    struct elf_file *file = open_file(arena, access, path, fault);

    if (file == NULL || !file->is_truncated)
        return file;
    elf_file_close(file);
    *fault = DEBUG_FAULT_TRUNCATED;
    return NULL;
}

struct elf_file *elf_file_open_embedded(struct arena *arena, const struct elf_file *file, enum debug_fault *fault)
{
    const struct bytes packed = elf_file_section_bytes(file, ".gnu_debugdata");

    *fault = DEBUG_FAULT_NONE;
    if (packed.size == 0)
        return NULL;

    struct elf_file *inner = arena_copy(arena, file, sizeof *file);

    inner->descriptor = -1;
    *fault = xz_data_open(&inner->unpacked, packed);
    if (*fault != DEBUG_FAULT_NONE)
        return NULL;
    inner->elf = elf_memory((char *)inner->unpacked.bytes, inner->unpacked.size);
    *fault = elf_nextscn(inner->elf, NULL) != NULL ? fault_of_contents(inner->elf) : DEBUG_FAULT_DAMAGED;
    if (*fault == DEBUG_FAULT_NONE)
        return inner;
    elf_file_close(inner);
    return NULL;
}

void elf_file_drop_descriptor(struct elf_file *file)
{
    if (elf_cntl(file->elf, ELF_C_FDREAD) != 0)
        return;
    (void)close(file->descriptor);
    file->descriptor = -1;
}

void elf_file_close(struct elf_file *file)
{
    if (file == NULL)
        return;
    (void)elf_end(file->elf);
    xz_data_close(&file->unpacked);
    if (file->descriptor >= 0)
        (void)close(file->descriptor);
}

Elf_Scn *elf_file_find_section(const struct elf_file *file, const char *name, GElf_Shdr *header)
{
    size_t names_index;

    if (file == NULL || elf_getshdrstrndx(file->elf, &names_index) != 0)
        return NULL;
    for (Elf_Scn *section = NULL; (section = elf_nextscn(file->elf, section)) != NULL;) {
        if (gelf_getshdr(section, header) == NULL || header->sh_type == SHT_NOBITS)
            continue;

        const char *found = elf_strptr(file->elf, names_index, header->sh_name);

        if (found != NULL && strcmp(found, name) == 0)
            return section;
    }
    return NULL;
}

struct bytes elf_file_section_bytes(const struct elf_file *file, const char *name)
{
    GElf_Shdr header;
    const Elf_Data *data = elf_rawdata(elf_file_find_section(file, name, &header), NULL);

    return data != NULL && data->d_buf != NULL ? (struct bytes){ data->d_buf, data->d_size } : (struct bytes){ 0 };
}

bool elf_file_has_dwarf(const struct elf_file *file)
{
    GElf_Shdr header;

    return elf_file_find_section(file, ".debug_info", &header) != NULL ||
           elf_file_find_section(file, ".zdebug_info", &header) != NULL;
}

bool elf_file_has_symbols(const struct elf_file *file)
{
    GElf_Shdr header;

    return elf_file_find_section(file, ".symtab", &header) != NULL;
}

const char *elf_file_directory(struct arena *arena, const struct elf_file *file)
{
    return arena_string(arena, file->real_path, (size_t)(path_last_component(file->real_path) - file->real_path));
}
