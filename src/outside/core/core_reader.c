#include "outside/core/core_reader.h"

#include <gelf.h>

#include "outside/core/core_notes.h"

static int check_header(const struct core *core, struct failure *failure)
{
    GElf_Ehdr header;

    if (elf_kind(core->elf) != ELF_K_ELF || gelf_getehdr(core->elf, &header) == NULL || header.e_type != ET_CORE)
        return FAIL(failure, "%s is not a core file. If it is compressed, unpack it first, as `coredumpctl dump` does.",
                    core->files.core);
    if (header.e_ident[EI_CLASS] != ELFCLASS64 || header.e_ident[EI_DATA] != ELFDATA2LSB ||
        cpu_model_of(header.e_machine) == NULL)
        return FAIL(failure,
                    "%s is the core of another kind of machine, or of a 32-bit program, and cannot be scanned here.",
                    core->files.core);
    core->dump->cpu = cpu_model_of(header.e_machine);
    return 0;
}

static bool is_sound(const struct dump *dump, struct address_range range)
{
    return range.start < range.end && (range.start | range.end) % dump->page_bytes == 0 &&
           (range.end - 1) >> ADDRESS_BITS == 0;
}

/* The bytes are read as words, so they are copied if the file has them at an odd place. */
static int add_extent(struct dump *dump, uintptr_t start, const char *bytes, size_t size_bytes)
{
    if ((uintptr_t)bytes % WORD_BYTES != 0) {
        char *copy = dump->allocate(NULL, 0, size_bytes);

        if (copy == NULL)
            return -ENOMEM;
        bytes = memcpy(copy, bytes, size_bytes);
    }
    return dump_add_extent(dump, (struct dump_extent){ { start, start + size_bytes }, bytes });
}

/* The segments come by rising address. The last may be the kernel's own page, which is left out. */
static int add_segment(struct dump *dump, const Elf64_Phdr *segment, const char *file)
{
    const struct mapping mapping = { .range = { segment->p_vaddr, segment->p_vaddr + segment->p_memsz },
                                     .name = "",
                                     .flags = (segment->p_flags & PF_R ? MAPPING_READABLE : 0) |
                                              (segment->p_flags & PF_W ? MAPPING_WRITABLE : 0) |
                                              (segment->p_flags & PF_X ? MAPPING_EXECUTABLE : 0) };

    if (segment->p_vaddr >> ADDRESS_BITS != 0 || segment->p_memsz == 0)
        return 0;
    if (!is_sound(dump, mapping.range) || segment->p_filesz > segment->p_memsz ||
        segment->p_filesz % dump->page_bytes != 0 ||
        (dump->map.mappings.count > 0 && mapping.range.start < memory_map_end(&dump->map)[-1].range.end))
        return -EBADMSG;
    if (list_append(&dump->map.mappings, &mapping, 1) < 0)
        return -ENOMEM;
    return segment->p_filesz > 0 ? add_extent(dump, mapping.range.start, file + segment->p_offset, segment->p_filesz)
                                 : 0;
}

/* Reads those of one type. Returns 0, -ENOMEM, -EBADMSG, or -ENODATA if the file is cut short. */
static int read_segments(const struct core *core, uint32_t type, struct list *file_mappings)
{
    size_t count = 0, file_bytes = 0;
    const char *file = elf_rawfile(core->elf, &file_bytes);
    GElf_Phdr segment;
    int result = file != NULL && elf_getphdrnum(core->elf, &count) == 0 && count > 0 ? 0 : -ENODATA;

    for (size_t i = 0; i < count && result == 0; i++) {
        if (gelf_getphdr(core->elf, (int)i, &segment) == NULL ||
            (segment.p_filesz > 0 &&
             (segment.p_offset > file_bytes || segment.p_filesz > file_bytes - segment.p_offset)))
            result = -ENODATA;
        else if (segment.p_type == type && type == PT_LOAD)
            result = add_segment(core->dump, &segment, file);
        else if (segment.p_type == type)
            result = core_notes_read(core->elf, &segment, core->dump, file_mappings);
    }
    return result;
}

/* gcore has no segment at all for a mapping that it leaves out. */
static int name_mappings(struct dump *dump, struct list *file_mappings)
{
    struct memory_map *map = &dump->map;
    struct mapping *files = file_mappings->items;
    size_t unlisted = 0;
    uintptr_t end = 0;

    for (size_t i = 0; i < file_mappings->count; i++) {
        struct mapping *mapping = memory_map_at_or_after(map, files[i].range.start);

        if (!is_sound(dump, files[i].range) || files[i].range.start < end)
            return -EBADMSG;
        end = files[i].range.end;
        if (mapping == memory_map_end(map) || mapping->range.start >= end) {
            files[unlisted++] = files[i];
        } else if (mapping->range.start == files[i].range.start) {
            mapping->name = files[i].name;
            mapping->file_offset = files[i].file_offset;
            mapping->flags |= MAPPING_OF_FILE;
        }
    }
    if (unlisted > 0 && list_append(&map->mappings, files, unlisted) < 0)
        return -ENOMEM;
    list_sort(&map->mappings, list_key_is_before);
    return 0;
}

static bool is_thread_before(const void *left, const void *right)
{
    return ((const struct dump_thread *)left)->id < ((const struct dump_thread *)right)->id;
}

/* The first stack is in use from the start, so a core without it has no private memory at all. */
static bool lacks_private_memory(struct dump *dump)
{
    return dump->first_stack != 0 &&
           dump_held_bytes(dump, (struct address_range){ dump->first_stack, dump->first_stack + 1 }) == NULL;
}

/* The code comes from the modules' files. */
static void find_calls(struct dump *dump)
{
    const struct memory_view memory = dump_view(dump);

    for (struct dump_thread *thread = dump->threads.items;
         dump->cpu->find_call != NULL && thread < dump_threads_end(dump); thread++) {
        const struct platform_registers *registers = &thread->context.registers;
        const void *code =
            memory_bytes(&memory, instruction_of(dump->cpu, registers) - CALL_CODE_BYTES / 2, CALL_CODE_BYTES);

        thread->context.in_system_call = code != NULL && dump->cpu->find_call(registers, code, &thread->call);
    }
}

int core_read(struct core *core, struct failure *failure)
{
    struct dump *dump = core->dump;
    struct list file_mappings = LIST_OF(struct mapping, dump->allocate);

    core->modules = (struct core_modules){ .dump = dump, .warnings = core->warnings, .descriptor = -1 };
    dump->source = &core->modules;
    dump->fetch_page = core_modules_fetch_page;
    if (check_header(core, failure) < 0)
        return -EINVAL;

    /* The notes come first, since they give the page size. */
    int result = read_segments(core, PT_NOTE, &file_mappings);

    if (result == 0)
        result = read_segments(core, PT_LOAD, &file_mappings);
    if (result == 0)
        result = dump->threads.count > 0 && dump->map.mappings.count > 0 && file_mappings.count > 0
                     ? name_mappings(dump, &file_mappings)
                     : -EBADMSG;
    if (result == 0)
        result = list_append(&dump->arguments, (void *)&(char *){ NULL }, 1);
    if (result == -ENODATA)
        return FAIL(failure, "%s is cut short, so nothing was checked. Check ulimit -c and the space on the disk.",
                    core->files.core);
    if (result < 0)
        return FAIL(failure,
                    result == -ENOMEM ? "ran out of memory while reading %s."
                                      : "%s is damaged, or is no core of a Linux process.",
                    core->files.core);
    if (lacks_private_memory(dump))
        return FAIL(failure,
                    "%s lacks the process's heap and stacks, so nothing was checked. The lowest bit of "
                    "/proc/PID/coredump_filter must be set.",
                    core->files.core);
    if (core->files.sysroot != NULL && core_modules_use_sysroot(&core->modules, core->files.sysroot) < 0)
        return FAIL(failure, "ran out of memory while reading %s.", core->files.core);
    if (core->files.program != NULL && !core_modules_use_program(&core->modules, core->files.program))
        return FAIL(failure, "%s is not the program that %s is a core of.", core->files.program, core->files.core);
    list_sort(&dump->threads, is_thread_before);
    find_calls(dump);
    return 0;
}
