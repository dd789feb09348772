/* The loader does not use section headers, so a program runs even if they are damaged. Every offset in them is
 * therefore checked against the file's size. */
#include "track/program/program_symbols.h"

#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

struct file {
    const char *bytes;
    size_t size_bytes;
};

static const void *part_of(struct file file, uint64_t offset, uint64_t size_bytes)
{
    return offset <= file.size_bytes && size_bytes <= file.size_bytes - offset ? file.bytes + offset : NULL;
}

static uintptr_t find_in_table(struct file file, const Elf64_Shdr *table, const Elf64_Shdr *strings, const char *name)
{
    const Elf64_Sym *symbols = part_of(file, table->sh_offset, table->sh_size);
    const char *names = part_of(file, strings->sh_offset, strings->sh_size);
    const size_t name_bytes = strlen(name) + 1;

    /* The local symbols come first, and sh_info is the index after them. */
    for (size_t i = table->sh_info; symbols != NULL && names != NULL && i < table->sh_size / sizeof *symbols; i++)
        if (ELF64_ST_TYPE(symbols[i].st_info) == STT_FUNC && symbols[i].st_shndx != SHN_UNDEF &&
            symbols[i].st_name + name_bytes <= strings->sh_size &&
            memcmp(names + symbols[i].st_name, name, name_bytes) == 0)
            return symbols[i].st_value;
    return 0;
}

/* If the program was started as `ld.so PROGRAM`, /proc/self/exe is the loader. So the file counts only if its program
 * headers are the program's. */
static uintptr_t find_in_file(struct file file, const struct loaded_object *program, const char *name)
{
    const Elf64_Ehdr *header = part_of(file, 0, sizeof *header);
    const size_t segment_bytes = program->segment_count * sizeof *program->segments;
    const void *segments = header != NULL ? part_of(file, header->e_phoff, segment_bytes) : NULL;
    const Elf64_Shdr *sections =
        segments != NULL ? part_of(file, header->e_shoff, header->e_shnum * sizeof *sections) : NULL;

    if (sections == NULL || memcmp(segments, program->segments, segment_bytes) != 0)
        return 0;
    for (size_t i = 0; i < header->e_shnum; i++)
        if (sections[i].sh_type == SHT_SYMTAB && sections[i].sh_link < header->e_shnum)
            return find_in_table(file, &sections[i], &sections[sections[i].sh_link], name);
    return 0;
}

void *program_symbols_find(const struct loaded_object *program, const char *name)
{
    const int descriptor = platform_open("/proc/self/exe", O_RDONLY);
    const long size_bytes = SYSCALL(lseek, descriptor, 0, SEEK_END);
    const long mapping = size_bytes > 0 ? SYSCALL(mmap, NULL, size_bytes, PROT_READ, MAP_PRIVATE, descriptor) : -1;

    SYSCALL(close, descriptor);
    if (mapping < 0)
        return NULL;

    const uintptr_t value = find_in_file((struct file){ (const char *)mapping, (size_t)size_bytes }, program, name);
    const Elf64_Phdr *segment = value != 0 ? loaded_object_segment_at(program, program->bias + value) : NULL;
    SYSCALL(munmap, mapping, size_bytes);
    return segment != NULL && (segment->p_flags & PF_X) ? (void *)(program->bias + value) : NULL;
}
