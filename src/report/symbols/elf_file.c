#include "report/symbols/elf_file.h"

#include "report/base/escape.h"

#include <elfutils/libdwelf.h>
#include <string.h>
#include <unistd.h>

struct elf_file *elf_file_open(struct arena *arena, struct file_access *access, const char *path)
{
    struct elf_file file = { .access = access };
    struct opened_file opened;
    const void *build_id = NULL;

    if (elf_version(EV_CURRENT) == EV_NONE)
        return NULL;
    file.descriptor = file_access_open(access, path, &opened);
    if (file.descriptor < 0)
        return NULL;
    file.status = opened.status;
    file.real_path = arena_string(arena, opened.real_path, strnlen(opened.real_path, sizeof opened.real_path));
    file.elf = elf_begin(file.descriptor, ELF_C_READ_MMAP, NULL);
    if (gelf_getclass(file.elf) != ELFCLASS64) {
        elf_file_close(&file);
        return NULL;
    }

    ssize_t build_id_size = dwelf_elf_gnu_build_id(file.elf, &build_id);

    file.build_id = escape_bytes_as_hex(arena, build_id, build_id_size > 0 ? (size_t)build_id_size : 0);
    return arena_copy(arena, &file, sizeof file);
}

void elf_file_close(struct elf_file *file)
{
    if (file == NULL)
        return;
    (void)elf_end(file->elf);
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
