#include "track/musl/tables/table_index.h"

#include <string.h>

#include "index/stable_array.h"
#include "scanner/list.h"

enum {
    ENTRY_ALIGNMENT = 4,
    LENGTH_BYTES = 4,
    LONGEST_ENTRY_BYTES = 1 << 20,
};

/* The .eh_frame_hdr that linkers write: version 1, 32-bit fields, and a table sorted by function. */
enum {
    INDEX_VERSION = 1,
    ENCODING_SIZE_MASK = 0x07,
    ENCODING_32_BITS = 0x03,
    ENCODING_SIGNED_32_FROM_HEADER = 0x3b,
};

/* Both count from the index's origin. */
struct index_item {
    int32_t function;
    int32_t entry;
};

struct index_header {
    uint8_t version;
    uint8_t frames_encoding;
    uint8_t count_encoding;
    uint8_t item_encoding;
    int32_t frames;
    uint32_t count;
    struct index_item items[];
};

struct index {
    const struct link_map *map;
    struct address_range tables; /* The segment that holds them. */
    uintptr_t origin;
    const struct index_item *items;
    size_t count;
};

static struct stable_array indexes = { .item_bytes = sizeof(struct index) };

static bool take_linkers_index(const struct loaded_object *object, struct index *index)
{
    const Elf64_Phdr *note = loaded_object_segment(object, PT_GNU_EH_FRAME);
    const uintptr_t address = note != NULL ? loaded_object_range(object, note).start : 0;
    const Elf64_Phdr *segment = note != NULL ? loaded_object_segment_at(object, address) : NULL;
    const struct index_header *header = (const struct index_header *)address;

    if (segment == NULL || note->p_memsz < sizeof *header ||
        loaded_object_segment_at(object, address + note->p_memsz - 1) != segment || header->version != INDEX_VERSION ||
        (header->frames_encoding & ENCODING_SIZE_MASK) != ENCODING_32_BITS ||
        header->count_encoding != ENCODING_32_BITS || header->item_encoding != ENCODING_SIGNED_32_FROM_HEADER ||
        header->count > (note->p_memsz - sizeof *header) / sizeof *header->items)
        return false;
    *index = (struct index){ object->map, loaded_object_range(object, segment), address, header->items, header->count };
    return true;
}

static uintptr_t end_of_entry(uintptr_t address)
{
    uint32_t length;

    memcpy(&length, (const void *)address, sizeof length);
    return address + LENGTH_BYTES + length;
}

static bool read_own_entry(const struct loaded_object *object, struct address_range tables, uintptr_t address,
                           struct table_entry *entry)
{
    const Elf64_Phdr *code =
        table_entry_read(tables, address, entry) ? loaded_object_segment_at(object, entry->function.start) : NULL;

    return code != NULL && (code->p_flags & PF_X) && entry->function.start < entry->function.end;
}

/* Section headers are not loaded, and the file may be out of reach. But .eh_frame lies at the end of its segment, or
 * near it, and each entry ends where the next begins. So this goes down from there to the last entry, and then from
 * each to the one before. */
static struct address_range find_section(const struct loaded_object *object, struct address_range tables)
{
    struct address_range section = { 0 };
    struct table_entry entry;

    for (uintptr_t end = align_down(tables.end, ENTRY_ALIGNMENT);
         end >= tables.start + LENGTH_BYTES && (section.start == 0 || section.start - end < LONGEST_ENTRY_BYTES);
         end -= ENTRY_ALIGNMENT) {
        const uintptr_t address = end - LENGTH_BYTES;

        if (section.start == 0 && end_of_entry(address) <= tables.end &&
            read_own_entry(object, tables, address, &entry))
            section = (struct address_range){ address, end_of_entry(address) };
        else if (end_of_entry(address) == section.start &&
                 (table_entry_read(tables, address, &entry) || table_entry_is_common(tables, address)))
            section.start = address;
    }
    return section;
}

/* Only counts if `items` is NULL. */
static size_t list_items(const struct loaded_object *object, struct address_range tables, struct address_range section,
                         struct index_item *items)
{
    struct table_entry entry;
    size_t count = 0;

    for (uintptr_t address = section.start; address < section.end; address = end_of_entry(address)) {
        if (!read_own_entry(object, tables, address, &entry))
            continue;
        if (items != NULL)
            items[count] = (struct index_item){ (int32_t)(entry.function.start - section.start),
                                                (int32_t)(address - section.start) };
        count++;
    }
    return count;
}

static bool is_before(const void *left, const void *right)
{
    return ((const struct index_item *)left)->function < ((const struct index_item *)right)->function;
}

static void make_index(const struct loaded_object *object, struct index *index)
{
    struct address_range section = { 0 };

    for (size_t i = object->segment_count; i-- > 0 && section.start == 0;) {
        if (object->segments[i].p_type == PT_LOAD && (object->segments[i].p_flags & (PF_R | PF_W)) == PF_R) {
            index->tables = loaded_object_range(object, &object->segments[i]);
            section = find_section(object, index->tables);
        }
    }

    const size_t count = list_items(object, index->tables, section, NULL);
    struct index_item *items = count > 0 ? platform_map_pages(count * sizeof *items) : NULL;
    if (items == NULL)
        return;
    list_items(object, index->tables, section, items);
    list_sort(&(struct list){ .items = items, .count = count, .item_bytes = sizeof *items }, is_before);
    *index = (struct index){ object->map, index->tables, section.start, items, count };
}

static struct index index_of(const struct loaded_object *object)
{
    struct index index = { .map = object->map };

    if (take_linkers_index(object, &index))
        return index;
    for (uint32_t i = 0; i < indexes.count; i++)
        if (((const struct index *)stable_array_at(&indexes, i))->map == object->map)
            return *(const struct index *)stable_array_at(&indexes, i);
    make_index(object, &index);
    stable_array_append(&indexes, &index);
    return index;
}

bool table_index_find(const struct loaded_object *object, uintptr_t address, struct table_entry *entry)
{
    const struct index index = index_of(object);
    size_t low = 0, high = index.count;

    while (low < high) {
        const size_t middle = low + (high - low) / 2;

        if (index.items[middle].function <= (intptr_t)(address - index.origin))
            low = middle + 1;
        else
            high = middle;
    }
    return low > 0 &&
           table_entry_read(index.tables, index.origin + (uintptr_t)(intptr_t)index.items[low - 1].entry, entry) &&
           range_contains(entry->function, address);
}
