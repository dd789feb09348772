#include "image/own/stored_pages.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/magic.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "common/bounded_text.h"
#include "common/wildcard.h"

#define MOST_READ_BYTES ((size_t)1 << 30)
#define SWAP_PATIENCE_NS (10 * NS_PER_SECOND)

struct reading {
    struct memory_map *map;
    struct list *fetched;
    bool may_open_files;
    const struct mapping *mapping;
    int file;            /* The mapping's, or -1. */
    bool is_only_memory; /* Reading a hole would allocate a page for good. */
    size_t budget_bytes;
    int result;
};

/* Probing a page reads it in, and fails past the file's end. */
static void add_readable(struct reading *reading, struct address_range range)
{
    uintptr_t end = range.start;

    while (end < range.end && reading->budget_bytes >= platform_page_bytes() && platform_can_read(page_down(end))) {
        end = lower_of(page_down(end) + platform_page_bytes(), range.end);
        reading->budget_bytes -= platform_page_bytes();
    }
    reading->map->has_unread_pages |= end < range.end && reading->budget_bytes < platform_page_bytes();
    if (end > range.start && reading->result == 0)
        reading->result = list_append(reading->fetched, &(struct address_range){ range.start, end }, 1);
}

/* The holes of a sparse file read as zeros, so they are skipped. If lseek cannot find them, all is read; ENXIO means
 * that no data follows. */
static void add_outside_holes(struct reading *reading, struct address_range range)
{
    const uintptr_t origin = reading->mapping->range.start - reading->mapping->file_offset;

    while (range.start < range.end) {
        const long data = SYSCALL(lseek, reading->file, range.start - origin, SEEK_DATA);
        const long hole = data >= 0 ? SYSCALL(lseek, reading->file, data, SEEK_HOLE) : data;

        if (hole <= data) {
            if (data != -ENXIO)
                add_readable(reading, range);
            return;
        }
        add_readable(reading,
                     (struct address_range){ origin + (uintptr_t)data, lower_of(origin + (uintptr_t)hole, range.end) });
        range.start = origin + (uintptr_t)hole;
    }
}

struct resident_visit {
    struct reading *reading;
    struct address_range range;
    void (*visit)(struct reading *reading, struct address_range page);
};

static void visit_pages_of_run(void *context, struct address_range run, bool is_resident)
{
    const struct resident_visit *visit = context;

    for (uintptr_t page = run.start; is_resident && page < run.end; page += platform_page_bytes())
        visit->visit(visit->reading,
                     range_overlap((struct address_range){ page, page + platform_page_bytes() }, visit->range));
}

static void visit_resident(struct reading *reading, struct address_range range,
                           void (*visit)(struct reading *reading, struct address_range page))
{
    const struct address_range pages = { page_down(range.start), page_up(range.end) };

    if (platform_visit_residency(pages, visit_pages_of_run, &(struct resident_visit){ reading, range, visit }) <
        pages.end)
        reading->map->has_unread_pages = true;
}

static void touch(struct reading *reading, struct address_range page)
{
    (void)reading;
    platform_can_read(page.start);
}

static bool is_in_swap(const struct mapping *mapping, const struct memory_map *details)
{
    for (const struct mapping *part = memory_map_at_or_after(details, mapping->range.start);
         part < memory_map_end(details) && part->range.start < mapping->range.end; part++)
        if (part->swapped_bytes > 0)
            return true;
    return false;
}

/* Nothing says which pages of shared memory are in swap and which are holes, but MADV_WILLNEED fetches only the former,
 * in the background. smaps counts a page as swapped until it has been touched. */
static bool swap_in(struct reading *reading, struct memory_map *details)
{
    const struct address_range range = reading->mapping->range;
    const uint64_t deadline_ns = platform_monotonic_ns() + SWAP_PATIENCE_NS;
    int result = details->mappings.count == 0 ? memory_map_read(details, true) : 0;

    for (uint64_t pause_ns = NS_PER_MS; result == 0 && is_in_swap(reading->mapping, details); pause_ns *= 2) {
        if (platform_monotonic_ns() + pause_ns > deadline_ns ||
            SYSCALL(madvise, range.start, range.end - range.start, MADV_WILLNEED) < 0)
            return false;
        platform_sleep(pause_ns);
        visit_resident(reading, range, touch);
        result = memory_map_read(details, true);
    }
    return result == 0;
}

static int open_if_mapped_file(const char *path, const struct mapping *mapping)
{
    struct stat status = { 0 };

    if (SYSCALL(newfstatat, AT_FDCWD, path, &status) < 0 || !S_ISREG(status.st_mode) || status.st_ino != mapping->inode)
        return -1;
    return platform_open(path, O_RDONLY | O_NONBLOCK);
}

/* The mapping's name may be gone, or name another file by now. /proc/self/map_files still leads to the mapped one, but
 * only for root. */
static int open_file(const struct mapping *mapping)
{
    char path[sizeof "/proc/self/map_files/ffffffffffffffff-ffffffffffffffff"];
    struct bounded_text text = bounded_text_start(path, sizeof path);
    const int file = open_if_mapped_file(mapping->name, mapping);

    bounded_text_add(&text, "/proc/self/map_files/");
    bounded_text_add_hex(&text, mapping->range.start);
    bounded_text_add(&text, "-");
    bounded_text_add_hex(&text, mapping->range.end);
    return file >= 0 ? file : open_if_mapped_file(path, mapping);
}

static bool is_on_tmpfs(const struct mapping *mapping)
{
    char path[PATH_MAX];
    struct bounded_text directory = bounded_text_start(path, sizeof path);
    struct statfs file_system = { 0 };

    bounded_text_add_bytes(&directory, mapping->name, (size_t)(path_last_component(mapping->name) - mapping->name));
    return SYSCALL(statfs, path, &file_system) == 0 && file_system.f_type == TMPFS_MAGIC;
}

static void close_file(struct reading *reading)
{
    if (reading->file >= 0)
        SYSCALL(close, reading->file);
    reading->file = -1;
}

static void turn_to(struct reading *reading, const struct mapping *mapping, struct memory_map *details)
{
    close_file(reading);
    reading->mapping = mapping;
    if ((mapping->flags & MAPPING_STORED) && reading->may_open_files)
        reading->file = open_file(mapping);
    reading->is_only_memory = reading->file < 0 && (mapping->flags & MAPPING_SHARED) &&
                              (!(mapping->flags & MAPPING_STORED) || is_on_tmpfs(mapping));
    if (reading->is_only_memory && !swap_in(reading, details))
        reading->map->has_unread_pages = true;
}

int stored_pages_fetch(struct memory_map *map, bool may_open_files, struct list *fetched)
{
    struct reading reading = {
        .map = map, .fetched = fetched, .may_open_files = may_open_files, .file = -1, .budget_bytes = MOST_READ_BYTES
    };
    const struct address_range *ranges = map->stored.items;
    struct memory_map details = MEMORY_MAP_OF(0, map->mappings.allocate);

    for (size_t i = 0; i < map->stored.count && reading.result == 0; i++) {
        if (reading.mapping == NULL || !range_contains(reading.mapping->range, ranges[i].start))
            turn_to(&reading, memory_map_find(map, ranges[i].start), &details);
        if (reading.is_only_memory)
            visit_resident(&reading, ranges[i], add_readable);
        else if (reading.file >= 0)
            add_outside_holes(&reading, ranges[i]);
        else
            add_readable(&reading, ranges[i]);
    }
    close_file(&reading);
    map->stored.count = 0;
    return reading.result;
}
