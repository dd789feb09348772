#include "outside/copy/later_pages.h"

#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/task_path.h"
#include "image/own/scan_memory.h"
#include "outside/copy/page_runs.h"

#define MOST_BYTES_FROM_DISK ((size_t)1 << 30)

enum {
    PIECE_BYTES = 64 << 10
};

struct reader {
    struct target *target;
    struct dump *dump;
    struct list *fetched;
    struct list extents;
    char *piece;
    size_t budget_bytes;
    int result;
};

static bool holds_pointer(const struct memory_map *map, const uintptr_t *words, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        const uintptr_t address = platform_untag(words[i]);
        const struct mapping *mapping =
            address >> ADDRESS_BITS == 0 && address >= platform_page_bytes() ? memory_map_find(map, address) : NULL;

        if (mapping != NULL &&
            (mapping->flags & (MAPPING_WRITABLE | MAPPING_SHARED | MAPPING_STORED)) == MAPPING_WRITABLE)
            return true;
    }
    return false;
}

/* Only a piece that points into the process's own memory is kept, so a database's buffers take no room. */
static void read_range(struct reader *reader, int descriptor, off_t offset, struct address_range range)
{
    for (; range.start < range.end && reader->result == 0; range.start += PIECE_BYTES, offset += PIECE_BYTES) {
        if (reader->piece == NULL && (reader->piece = scan_memory_take(PIECE_BYTES)) == NULL) {
            reader->result = -ENOMEM;
            return;
        }

        const ssize_t length = pread(descriptor, reader->piece, lower_of(PIECE_BYTES, range.end - range.start), offset);
        const size_t count = length > 0 ? (size_t)length / WORD_BYTES : 0;
        const struct dump_extent extent = { { range.start, range.start + count * WORD_BYTES }, reader->piece };

        if (!holds_pointer(&reader->dump->map, (const uintptr_t *)reader->piece, count))
            continue;
        reader->result =
            list_append(&reader->extents, &extent, 1) < 0 ? -ENOMEM : list_append(reader->fetched, &extent.range, 1);
        reader->piece = NULL;
    }
}

/* Only root may use map_files. A name counts if it is still that of the very file. Nothing but a regular file is
 * opened. */
static int open_mapped_file(const struct target *target, const struct mapping *mapping)
{
    char path[TASK_PATH_BYTES + PATH_MAX];
    struct stat status;
    int descriptor = -1;

    (void)snprintf(path, sizeof path, "/proc/%d/map_files/%" PRIxPTR "-%" PRIxPTR, target->thread, mapping->range.start,
                   mapping->range.end);

    int handle = open(path, O_PATH | O_CLOEXEC);

    (void)snprintf(path, sizeof path, "/proc/%d/root%s", target->thread, mapping->name);
    if (handle < 0 && (handle = open(path, O_PATH | O_CLOEXEC)) < 0)
        return -1;
    (void)snprintf(path, sizeof path, "/proc/self/fd/%d", handle);
    if (fstat(handle, &status) == 0 && S_ISREG(status.st_mode) && status.st_ino == mapping->inode)
        descriptor = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    (void)close(handle);
    return descriptor;
}

/* Reading an untouched page through the process would give it memory. The file tells where it has data. */
static void read_from_file(struct reader *reader, int file, const struct mapping *mapping, struct address_range range)
{
    const uintptr_t base = mapping->range.start - mapping->file_offset;

    for (off_t data; range.start < range.end && (data = lseek(file, (off_t)(range.start - base), SEEK_DATA)) >= 0;) {
        const off_t hole = lseek(file, data, SEEK_HOLE);
        const struct address_range part = range_overlap(
            range, (struct address_range){ page_down(base + (uintptr_t)data), page_up(base + (uintptr_t)hole) });
        const size_t cost_bytes = mapping->flags & MAPPING_STORED ? part.end - part.start : 0;

        if (hole <= data || part.start >= part.end)
            return;
        if (cost_bytes > reader->budget_bytes) {
            reader->dump->map.has_unread_pages = true;
            return;
        }
        reader->budget_bytes -= cost_bytes;
        read_range(reader, file, (off_t)(part.start - base), part);
        range.start = part.end;
    }
}

/* Without the file, only the pages that this process has used can be read. */
static void read_from_process(struct reader *reader, const struct mapping *mapping, struct address_range range)
{
    char path[TASK_PATH_BYTES];
    struct list runs = SCAN_LIST(struct address_range);
    const int pagemap =
        open(task_path(path, reader->target->id, reader->target->thread, "pagemap").data, O_RDONLY | O_CLOEXEC);

    if (pagemap >= 0) {
        reader->result = page_runs_find(pagemap, range, false, &runs);
        (void)close(pagemap);
    }
    for (size_t i = 0; i < runs.count; i++) {
        const struct address_range run = ((const struct address_range *)runs.items)[i];

        read_range(reader, reader->target->memory, (off_t)run.start, run);
    }
    reader->dump->map.has_unread_pages |=
        (mapping->flags & MAPPING_STORED) && strstr(mapping->name, " (deleted)") == NULL;
}

int later_pages_fetch(void *target, struct dump *dump, struct list *fetched)
{
    struct reader reader = { .target = target,
                             .dump = dump,
                             .fetched = fetched,
                             .extents = SCAN_LIST(struct dump_extent),
                             .budget_bytes = MOST_BYTES_FROM_DISK };
    const struct mapping *opened = NULL;
    int file = -1;

    for (size_t i = 0; i < dump->map.stored.count && reader.result == 0; i++) {
        const struct address_range range = ((const struct address_range *)dump->map.stored.items)[i];
        const struct mapping *mapping = memory_map_find(&dump->map, range.start);

        if (mapping == NULL)
            continue;
        if (mapping != opened && file >= 0)
            (void)close(file);
        if (mapping != opened)
            file = open_mapped_file(target, opened = mapping);
        if (file >= 0)
            read_from_file(&reader, file, mapping, range);
        else
            read_from_process(&reader, mapping, range);
    }
    if (file >= 0)
        (void)close(file);
    dump->map.stored.count = 0;
    if (reader.result == 0 && reader.extents.count > 0)
        reader.result = list_append(&dump->extents, reader.extents.items, reader.extents.count);
    list_sort(&dump->extents, list_key_is_before);
    return reader.result;
}
