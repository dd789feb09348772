#include "outside/core/core_modules.h"

#include <errno.h>
#include <stdio.h>
#include <unistd.h>

#include "common/message.h"
#include "common/scan_protocol.h"
#include "report/base/file_opener.h"

enum {
    HEAD_BYTES = 4096 /* A core has the first page of each module, and linkers put the notes there. */
};

static const char *find_head(struct dump *dump, const char *name)
{
    for (const struct mapping *mapping = dump->map.mappings.items; mapping < memory_map_end(&dump->map); mapping++) {
        if (mapping->file_offset != 0 || strcmp(mapping->name, name) != 0)
            continue;

        const char *head =
            dump_held_bytes(dump, (struct address_range){ mapping->range.start, mapping->range.start + HEAD_BYTES });

        if (head != NULL && memcmp(head, ELFMAG, SELFMAG) == 0)
            return head;
    }
    return NULL;
}

/* Stripping a file changes its ELF header, but neither its segments nor its notes. */
static bool is_same_module(int descriptor, const char *head)
{
    _Alignas(Elf64_Phdr) char bytes[HEAD_BYTES] = { 0 };
    const Elf64_Ehdr *header = (const Elf64_Ehdr *)bytes;

    if (pread(descriptor, bytes, sizeof bytes, 0) < (ssize_t)sizeof *header || memcmp(bytes, ELFMAG, SELFMAG) != 0)
        return false;
    if (head == NULL || header->e_phoff != sizeof *header)
        return true;

    const Elf64_Phdr *segments = (const Elf64_Phdr *)(header + 1);
    const size_t count = lower_of(header->e_phnum, (sizeof bytes - sizeof *header) / sizeof *segments);

    for (size_t i = 0; i < count; i++)
        if (segments[i].p_type == PT_NOTE && segments[i].p_offset < sizeof bytes &&
            memcmp(bytes + segments[i].p_offset, head + segments[i].p_offset,
                   lower_of(segments[i].p_filesz, sizeof bytes - segments[i].p_offset)) != 0)
            return false;
    return memcmp(segments, head + sizeof *header, count * sizeof *segments) == 0;
}

static int open_module(const char *path, const char *head)
{
    struct opened_file file;
    const int descriptor = file_opener_open(path, &file);

    if (descriptor < 0 || is_same_module(descriptor, head))
        return descriptor;
    (void)close(descriptor);
    return -1;
}

static void warn_of_missing(struct core_modules *modules, const char *name)
{
    char what[WARNING_BYTES / 2];
    struct bounded_text text = bounded_text_start(what, sizeof what);

    if (modules->first_missing != NULL)
        return;
    modules->first_missing = name;
    bounded_text_add(&text, "the core needs files that are missing here or have changed, such as ");
    message_add_printable(&text, name);
    warnings_add(
        modules->warnings, what, 0,
        "classes may lack their names, and live objects may be reported as possibly lost. Name the program after the "
        "core, or give --sysroot with a copy of its machine's files.");
}

void core_modules_close(struct core_modules *modules)
{
    if (modules->descriptor >= 0)
        (void)close(modules->descriptor);
    modules->descriptor = -1;
}

bool core_modules_fetch_page(void *context, const struct mapping *mapping, uintptr_t page, char *bytes)
{
    struct core_modules *modules = context;

    if (modules->name == NULL || strcmp(modules->name, mapping->name) != 0) {
        const char *head = find_head(modules->dump, mapping->name);

        core_modules_close(modules);
        modules->name = mapping->name;
        modules->descriptor = open_module(mapping->name, head);
        if (modules->descriptor < 0 && head != NULL && strstr(mapping->name, PRESENCE_MAPPING) == NULL)
            warn_of_missing(modules, mapping->name);
    }
    return modules->descriptor >= 0 && pread(modules->descriptor, bytes, modules->dump->page_bytes,
                                             (off_t)(mapping->file_offset + (page - mapping->range.start))) > 0;
}

bool core_modules_use_program(struct core_modules *modules, const char *path)
{
    const struct memory_map *map = &modules->dump->map;
    const struct mapping *entry = memory_map_find(map, modules->dump->entry_point);
    const char *name = entry != NULL ? entry->name : "";
    const int descriptor = name[0] != '\0' ? open_module(path, find_head(modules->dump, name)) : -1;

    if (descriptor < 0)
        return false;
    (void)close(descriptor);
    for (struct mapping *mapping = map->mappings.items; mapping < memory_map_end(map); mapping++)
        if (strcmp(mapping->name, name) == 0)
            mapping->name = path;
    return true;
}

static bool is_regular_file(const char *path)
{
    struct stat status;

    return stat(path, &status) == 0 && S_ISREG(status.st_mode);
}

int core_modules_use_sysroot(struct core_modules *modules, const char *sysroot)
{
    const struct memory_map *map = &modules->dump->map;
    char path[PATH_MAX];

    for (struct mapping *mapping = map->mappings.items; mapping < memory_map_end(map); mapping++) {
        const int length = snprintf(path, sizeof path, "%s%s", sysroot, mapping->name);

        if (mapping->name[0] != '/' || (size_t)length >= sizeof path || !is_regular_file(path))
            continue;

        char *name = modules->dump->allocate(NULL, 0, (size_t)length + 1);

        if (name == NULL)
            return -ENOMEM;
        mapping->name = memcpy(name, path, (size_t)length + 1);
    }
    return 0;
}
