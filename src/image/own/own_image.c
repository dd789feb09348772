#include "image/own/own_image.h"

#include "image/own/readable_memory.h"
#include "image/own/scan_memory.h"
#include "image/own/stored_pages.h"

static NOINLINE const void *search(struct memory_map *map, struct address_range wanted, struct address_range *part)
{
    if (!readable_memory_first(map, wanted, part))
        return NULL;
    /* A privileged program can map page 0. A pointer to its first word would be NULL, so that word is left out. */
    if (UNLIKELY(part->start == 0))
        part->start = lower_of(WORD_BYTES, part->end);
    return (const void *)part->start;
}

/* Runs for every block that is marked. */
static const void *first_readable(void *context, struct address_range wanted, struct address_range *part)
{
    struct own_image *own = context;

    if (UNLIKELY(!readable_memory_is_at_hand(&own->image.map, wanted) || wanted.start == 0))
        return search(&own->image.map, wanted, part);
    *part = wanted;
    return (const void *)wanted.start;
}

static int fetch_stored(void *context, struct list *fetched)
{
    struct own_image *own = context;

    return stored_pages_fetch(&own->image.map, own->may_open_files, fetched);
}

void own_image_begin(struct own_image *own, bool may_open_files)
{
    own->may_open_files = may_open_files;
    own->image = (struct image){ .memory = memory_view_of_self(),
                                 .map = MEMORY_MAP_OF(0, scan_memory_resize),
                                 .libc_data = SCAN_LIST(struct address_range),
                                 .threads = SCAN_LIST(struct image_thread),
                                 .ended_threads = SCAN_LIST(struct image_ended_thread),
                                 .kernel_words = { SCAN_LIST(uintptr_t), SCAN_LIST(int) },
                                 .foreign_ranges = SCAN_LIST(struct address_range),
                                 .fetch_stored = fetch_stored };
    own->image.memory.context = own;
    own->image.memory.first_readable = first_readable;
}

/* A file's page may lie past the file's end, and a snapshot lacks a mapping that is not forked. */
static NOINLINE bool check_range(struct own_image *own, struct address_range range)
{
    for (uintptr_t address = range.start; address < range.end;) {
        const struct mapping *mapping = memory_map_find(&own->image.map, address);

        if (mapping == NULL || !(mapping->flags & MAPPING_READABLE))
            return false;
        if (!(mapping->flags & (MAPPING_OF_FILE | MAPPING_NOT_FORKED))) {
            own->checked = mapping->range;
            address = mapping->range.end;
        } else if (readable_memory_probe(&own->image.map, page_down(address))) {
            address = page_down(address) + platform_page_bytes();
        } else {
            return false;
        }
    }
    return range.start <= range.end;
}

/* The program may have made a guard page of a block's first page in a way that the map does not show. */
static const void *checked_bytes_of(void *context, struct address_range range)
{
    struct own_image *own = context;
    const bool is_mapped =
        (range_contains(own->checked, range.start) && range.end - range.start <= own->checked.end - range.start) ||
        check_range(own, range);

    return is_mapped && (range.start != page_down(range.start) || readable_memory_probe(&own->image.map, range.start))
               ? (const void *)range.start
               : NULL;
}

void own_image_check_reads(struct own_image *own)
{
    own->checked = (struct address_range){ 0 };
    own->image.memory.bytes_of = checked_bytes_of;
}
