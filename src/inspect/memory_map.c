/* memory_map: reads the process's mappings from /proc.
 * Context: threads stopped. */
#include "inspect/memory_map.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>

#include "inspect/scan_memory.h"

enum {
    READ_BYTES = 16 << 10,
    FIELDS_BEFORE_INODE = 3
};

static int read_text(const char *path, struct list *text)
{
    int descriptor = platform_open(path, O_RDONLY);
    long length = 1;

    if (descriptor < 0)
        return descriptor;
    while (length > 0) {
        if (!list_reserve(text, READ_BYTES + 1))
            length = -ENOMEM;
        else if ((length = SYSCALL(read, descriptor, (char *)text->items + text->count, READ_BYTES)) > 0)
            text->count += (size_t)length;
    }
    SYSCALL(close, descriptor);
    return length < 0 ? (int)length : list_append(text, "", 1);
}

static int hex_digit(char letter)
{
    return letter >= '0' && letter <= '9' ? letter - '0' : letter >= 'a' && letter <= 'f' ? letter - 'a' + 10 : -1;
}

static uintptr_t take_hex(char **text)
{
    uintptr_t value = 0;

    for (; hex_digit(**text) >= 0; ++*text)
        value = value * 16 + (uintptr_t)hex_digit(**text);
    return value;
}

static char *next_field(char *text)
{
    text += strcspn(text, " ");
    return text + strspn(text, " ");
}

static bool starts_with(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

static bool is_device(const char *name)
{
    if (starts_with(name, "/dev/"))
        return !starts_with(name, "/dev/zero") && !starts_with(name, "/dev/shm/") &&
               !starts_with(name, "/dev/hugepages/");
    return starts_with(name, "/sys/") || starts_with(name, "/dmabuf") || starts_with(name, "[vvar") ||
           starts_with(name, "[vsyscall") || (starts_with(name, "anon_inode:") && strstr(name, "io_uring") == NULL);
}

static struct mapping parse_mapping(char *line)
{
    struct mapping mapping = { .range.start = take_hex(&line) };

    line++;
    mapping.range.end = take_hex(&line);

    const char *permissions = line = next_field(line);
    for (int i = 0; i < FIELDS_BEFORE_INODE; i++)
        line = next_field(line);
    mapping.name = next_field(line);
    if (strcspn(permissions, " ") == strlen("rwxp"))
        mapping.flags = (permissions[0] == 'r' && !is_device(mapping.name) ? MAPPING_READABLE : 0) |
                        (permissions[1] == 'w' ? MAPPING_WRITABLE : 0) |
                        (permissions[2] == 'x' ? MAPPING_EXECUTABLE : 0) |
                        (permissions[3] == 's' ? MAPPING_SHARED : 0) | (line[0] != '0' ? MAPPING_OF_FILE : 0);
    return mapping;
}

int memory_map_read(struct memory_map *map, bool with_details)
{
    struct list text = SCAN_LIST(char);
    /* /proc/self shows nothing once the first thread has ended. */
    int result = read_text(with_details ? "/proc/thread-self/smaps" : "/proc/thread-self/maps", &text);

    *map = (struct memory_map){ .mappings = SCAN_LIST(struct mapping) };
    for (char *line = text.items, *end; result == 0 && (end = strchr(line, '\n')) != NULL; line = end + 1) {
        *end = '\0';
        if (hex_digit(line[0]) >= 0) {
            struct mapping mapping = parse_mapping(line);

            /* The list is read in pieces, and our own growth can make a mapping appear in two. */
            if (map->mappings.count > 0)
                mapping.range.start = higher_of(mapping.range.start, memory_map_end(map)[-1].range.end);
            if (mapping.range.start < mapping.range.end)
                result = list_append(&map->mappings, &mapping, 1);
        } else if (map->mappings.count > 0 && starts_with(line, "VmFlags:") &&
                   (strstr(line, " dc") != NULL || strstr(line, " wf") != NULL)) {
            memory_map_end(map)[-1].flags |= MAPPING_NOT_FORKED;
        }
    }
    return result == 0 && map->mappings.count == 0 ? -ENOENT : result;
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
