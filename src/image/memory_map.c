#include "image/memory_map.h"

#include <errno.h>
#include <string.h>

#include "common/bounded_text.h"
#include "common/task_path.h"
#include "image/proc_files.h"

enum {
    FARTHEST_CODE_MAPPING = 4 /* From a module's data, in the list. */
};

static const char *next_field(const char *text)
{
    text += strcspn(text, " ");
    return text + strspn(text, " ");
}

static bool is_device(const char *name)
{
    if (starts_with(name, "/dev/"))
        return !starts_with(name, "/dev/zero") && !starts_with(name, "/dev/shm/") &&
               !starts_with(name, "/dev/hugepages/");
    return starts_with(name, "/sys/") || starts_with(name, "/dmabuf") || starts_with(name, "[vvar") ||
           starts_with(name, "[vsyscall") || (starts_with(name, "anon_inode:") && strstr(name, "io_uring") == NULL);
}

/* Files that the kernel makes up for shared memory and huge pages. A page of theirs is in memory, in swap, or empty. */
static bool is_only_memory(const char *name)
{
    static const char *const prefixes[] = { "/dev/zero", "/dev/shm/",      "/dev/hugepages/", "/SYSV",
                                            "/memfd:",   "/anon_hugepage", "/secretmem" };

    for (size_t i = 0; i < COUNT_OF(prefixes); i++)
        if (starts_with(name, prefixes[i]))
            return true;
    return name[0] != '/';
}

static struct mapping parse_mapping(const char *line)
{
    struct mapping mapping = { .range.start = text_take_number(&line, 16) };

    line++;
    mapping.range.end = text_take_number(&line, 16);

    const char *permissions = next_field(line);
    line = next_field(permissions);
    mapping.file_offset = text_take_number(&line, 16);
    line = next_field(next_field(line));
    mapping.inode = text_take_number(&line, 10);
    mapping.name = next_field(line);
    if (strcspn(permissions, " ") == strlen("rwxp"))
        mapping.flags = (permissions[0] == 'r' && !is_device(mapping.name) ? MAPPING_READABLE : 0) |
                        (permissions[1] == 'w' ? MAPPING_WRITABLE : 0) |
                        (permissions[2] == 'x' ? MAPPING_EXECUTABLE : 0) |
                        (permissions[3] == 's' ? MAPPING_SHARED : 0) | (mapping.inode != 0 ? MAPPING_OF_FILE : 0) |
                        (mapping.inode != 0 && !is_only_memory(mapping.name) ? MAPPING_STORED : 0) |
                        (starts_with(permissions, "-w-p") ? MAPPING_WRITE_ONLY : 0);
    return mapping;
}

/* A module's file was written before the process began, so its untouched data holds no pointer to a block. That data is
 * recognised as a private mapping that closely follows an executable one of the same file. */
static bool is_modules_data(const struct memory_map *map, const struct mapping *mapping)
{
    const struct mapping *mappings = map->mappings.items;

    for (size_t back = 1; back <= FARTHEST_CODE_MAPPING && back <= map->mappings.count; back++) {
        const struct mapping *earlier = &mappings[map->mappings.count - back];

        if (earlier->inode == mapping->inode && (earlier->flags & MAPPING_EXECUTABLE))
            return !(mapping->flags & MAPPING_SHARED);
    }
    return false;
}

static int add_mapping(struct memory_map *map, struct mapping mapping)
{
    /* The file takes several reads, between which our own buffer may grow. A mapping that changes meanwhile can be
     * listed twice, so only its new part is kept. */
    if (map->mappings.count > 0 && mapping.range.start < memory_map_end(map)[-1].range.end) {
        mapping.file_offset += memory_map_end(map)[-1].range.end - mapping.range.start;
        mapping.range.start = memory_map_end(map)[-1].range.end;
    }
    if (is_modules_data(map, &mapping))
        mapping.flags &= ~(unsigned)MAPPING_STORED;
    return mapping.range.start < mapping.range.end ? list_append(&map->mappings, &mapping, 1) : 0;
}

/* In VmFlags, dc ("do not copy") stands for MADV_DONTFORK, and wf for MADV_WIPEONFORK. */
static void add_detail(struct mapping *mapping, const char *line)
{
    if (starts_with(line, "VmFlags:") && (strstr(line, " dc") != NULL || strstr(line, " wf") != NULL)) {
        mapping->flags |= MAPPING_NOT_FORKED;
    } else if (starts_with(line, "Swap:")) {
        line = next_field(line);
        mapping->swapped_bytes = text_take_number(&line, 10) << 10;
    } else if (starts_with(line, "Rss:")) {
        line = next_field(line);
        mapping->resident_bytes = text_take_number(&line, 10) << 10;
    }
}

/* /proc/self shows nothing once the first thread has ended. */
static const char *path_of(pid_t process_id, bool with_details, char path[TASK_PATH_BYTES])
{
    if (process_id == 0)
        return with_details ? "/proc/thread-self/smaps" : "/proc/thread-self/maps";
    return task_path(path, process_id, 0, with_details ? "smaps" : "maps").data;
}

int memory_map_read(struct memory_map *map, bool with_details)
{
    list_allocator *allocate = map->mappings.allocate;
    struct list text = LIST_OF(char, allocate);
    char path[TASK_PATH_BYTES];
    int result = proc_read_text(path_of(map->process_id, with_details, path), &text);

    *map = MEMORY_MAP_OF(map->process_id, allocate);
    for (char *line = text.items, *end; result == 0 && (end = strchr(line, '\n')) != NULL; line = end + 1) {
        *end = '\0';
        if (line[0] < 'A' || line[0] > 'Z')
            result = add_mapping(map, parse_mapping(line));
        else if (map->mappings.count > 0)
            add_detail(&memory_map_end(map)[-1], line);
    }
    return result == 0 && map->mappings.count == 0 ? -ENOENT : result;
}

void memory_map_copy_fork_flags(struct memory_map *map, const struct memory_map *details)
{
    for (const struct mapping *known = details->mappings.items; known < memory_map_end(details); known++) {
        if (!(known->flags & MAPPING_NOT_FORKED))
            continue;
        for (struct mapping *mapping = memory_map_at_or_after(map, known->range.start);
             mapping < memory_map_end(map) && mapping->range.start < known->range.end; mapping++)
            mapping->flags |= MAPPING_NOT_FORKED;
    }
}

struct mapping *memory_map_at_or_after(const struct memory_map *map, uintptr_t address)
{
    struct mapping *mappings = map->mappings.items;
    size_t count = list_count_up_to(&map->mappings, address);

    return count > 0 && address < mappings[count - 1].range.end ? &mappings[count - 1] : &mappings[count];
}

struct mapping *memory_map_find(const struct memory_map *map, uintptr_t address)
{
    struct mapping *mapping = memory_map_at_or_after(map, address);

    return mapping < memory_map_end(map) && mapping->range.start <= address ? mapping : NULL;
}

bool mapping_is_anonymous(const struct mapping *mapping)
{
    return !(mapping->flags & MAPPING_SHARED) &&
           (!(mapping->flags & MAPPING_OF_FILE) || starts_with(mapping->name, "/anon_hugepage"));
}

int memory_map_list_anonymous(const struct memory_map *map, struct list *taken, struct list *anonymous)
{
    int result = 0;

    list_merge_ranges(taken);

    const struct address_range *holes = taken->items;

    for (const struct mapping *mapping = map->mappings.items; mapping < memory_map_end(map); mapping++) {
        struct address_range rest = mapping->range;
        size_t next = list_count_up_to(taken, rest.start);

        if (next > 0)
            rest.start = higher_of(rest.start, holes[next - 1].end);
        for (; result == 0 && mapping_is_anonymous(mapping) && rest.start < rest.end; next++) {
            const struct address_range hole =
                next < taken->count ? holes[next] : (struct address_range){ rest.end, rest.end };

            result = list_append(anonymous, &(struct address_range){ rest.start, lower_of(hole.start, rest.end) }, 1);
            rest.start = hole.end;
        }
    }
    list_merge_ranges(anonymous);
    return result;
}
