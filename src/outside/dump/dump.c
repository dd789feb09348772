#include "outside/dump/dump.h"

enum {
    ZEROS_BYTES = 4096,
    MOST_BYTES_JOINED = 16 << 20
};

/* A copy of a constant mapping, filled in page by page. */
struct dump_mirror {
    char *bytes;
    uint8_t *page_states;
};

enum page_state {
    PAGE_UNKNOWN,
    PAGE_FETCHED,
    PAGE_MISSING,
};

struct dump dump_start(list_allocator *allocate)
{
    return (struct dump){ .allocate = allocate,
                          .cpu = own_cpu,
                          .page_bytes = platform_page_bytes(),
                          .arguments = LIST_OF(char *, allocate),
                          .map = MEMORY_MAP_OF(0, allocate),
                          .extents = LIST_OF(struct dump_extent, allocate),
                          .threads = LIST_OF(struct dump_thread, allocate),
                          .kernel_words = { LIST_OF(uintptr_t, allocate), LIST_OF(int, allocate) } };
}

void dump_take_auxiliary_value(struct dump *dump, const Elf64_auxv_t *entry)
{
    if (entry->a_type == AT_ENTRY)
        dump->entry_point = entry->a_un.a_val;
    else if (entry->a_type == AT_RANDOM)
        dump->first_stack = entry->a_un.a_val;
}

int dump_add_extent(struct dump *dump, struct dump_extent extent)
{
    struct dump_extent *last =
        dump->extents.count > 0 ? (struct dump_extent *)dump->extents.items + dump->extents.count - 1 : NULL;

    if (last == NULL || last->range.end != extent.range.start ||
        last->bytes + (last->range.end - last->range.start) != extent.bytes)
        return list_append(&dump->extents, &extent, 1);
    last->range.end = extent.range.end;
    return 0;
}

/* The first extent that ends after the address, or NULL. */
static inline const struct dump_extent *extent_from(struct dump *dump, uintptr_t address)
{
    const struct dump_extent *extents = dump->extents.items;

    if (LIKELY(dump->last_extent < dump->extents.count && range_contains(extents[dump->last_extent].range, address)))
        return &extents[dump->last_extent];

    const size_t count = list_count_up_to(&dump->extents, address);

    dump->last_extent = count > 0 && address < extents[count - 1].range.end ? count - 1 : count;
    return dump->last_extent < dump->extents.count ? &extents[dump->last_extent] : NULL;
}

const void *dump_held_bytes(struct dump *dump, struct address_range range)
{
    const struct dump_extent *extent = extent_from(dump, range.start);

    return extent != NULL && extent->range.start <= range.start && range.start <= range.end &&
                   range.end <= extent->range.end
               ? extent->bytes + (range.start - extent->range.start)
               : NULL;
}

static bool is_constant(const struct dump *dump, const struct mapping *mapping)
{
    return dump->fetches_all ||
           (mapping->flags & (MAPPING_OF_FILE | MAPPING_WRITABLE | MAPPING_SHARED)) == MAPPING_OF_FILE;
}

static struct dump_mirror *mirror_of(struct dump *dump, const struct mapping *mapping)
{
    const size_t size_bytes = mapping->range.end - mapping->range.start;

    if (dump->mirrors == NULL)
        dump->mirrors = dump->allocate(NULL, 0, dump->map.mappings.count * sizeof *dump->mirrors);
    if (dump->mirrors == NULL)
        return NULL;

    struct dump_mirror *mirror = &dump->mirrors[mapping - (const struct mapping *)dump->map.mappings.items];

    if (mirror->page_states == NULL &&
        (mirror->page_states = dump->allocate(NULL, 0, size_bytes / dump->page_bytes)) != NULL)
        mirror->bytes = dump->allocate(NULL, 0, size_bytes);
    return mirror->bytes != NULL ? mirror : NULL;
}

/* `range` lies in the mapping. */
static const void *fetch(struct dump *dump, const struct mapping *mapping, struct address_range range)
{
    struct dump_mirror *mirror = mirror_of(dump, mapping);

    for (uintptr_t page = align_down(range.start, dump->page_bytes); mirror != NULL && page < range.end;
         page += dump->page_bytes) {
        uint8_t *state = &mirror->page_states[(page - mapping->range.start) / dump->page_bytes];
        char *bytes = mirror->bytes + (page - mapping->range.start);

        if (*state == PAGE_UNKNOWN) {
            const void *held = dump_held_bytes(dump, (struct address_range){ page, page + dump->page_bytes });

            if (held != NULL)
                memcpy(bytes, held, dump->page_bytes);
            *state = held != NULL || dump->fetch_page(dump->source, mapping, page, bytes) ? PAGE_FETCHED : PAGE_MISSING;
        }
        if (*state == PAGE_MISSING)
            return NULL;
    }
    return mirror != NULL ? mirror->bytes + (range.start - mapping->range.start) : NULL;
}

/* For a range that is not all in one extent. */
static const void *join(struct dump *dump, struct address_range range)
{
    static const uintptr_t zeros[ZEROS_BYTES / sizeof(uintptr_t)];
    const struct dump_extent *extent = extent_from(dump, range.start);
    const size_t size_bytes = range.end - range.start;

    if ((extent == NULL || extent->range.start >= range.end) && size_bytes <= sizeof zeros)
        return zeros;

    char *bytes = size_bytes <= MOST_BYTES_JOINED ? dump->allocate(NULL, 0, size_bytes) : NULL;

    for (; bytes != NULL && extent != NULL && extent->range.start < range.end;
         extent = extent_from(dump, extent->range.end)) {
        const struct address_range part = range_overlap(extent->range, range);

        memcpy(bytes + (part.start - range.start), extent->bytes + (part.start - extent->range.start),
               part.end - part.start);
    }
    return bytes;
}

static bool can_read(void *context, uintptr_t address)
{
    const struct mapping *mapping = memory_map_find(&((const struct dump *)context)->map, address);

    return mapping != NULL && (mapping->flags & MAPPING_READABLE);
}

static const void *bytes_of(void *context, struct address_range range)
{
    struct dump *dump = context;
    const void *bytes = dump_held_bytes(dump, range);

    if (LIKELY(bytes != NULL))
        return bytes;
    if (range.start >= range.end || !can_read(dump, range.start) || !can_read(dump, range.end - 1))
        return NULL;

    const struct mapping *mapping = memory_map_find(&dump->map, range.start);

    return is_constant(dump, mapping) && range.end <= mapping->range.end ? fetch(dump, mapping, range)
                                                                         : join(dump, range);
}

/* Only a word of a constant is fetched, for a heuristic. No root lies in one. */
static const void *first_readable(void *context, struct address_range wanted, struct address_range *part)
{
    struct dump *dump = context;
    const struct dump_extent *extent = extent_from(dump, wanted.start);

    if (extent != NULL && extent->range.start < wanted.end) {
        *part = range_overlap(extent->range, wanted);
        return extent->bytes + (part->start - extent->range.start);
    }

    const struct mapping *mapping =
        wanted.end - wanted.start == WORD_BYTES ? memory_map_find(&dump->map, wanted.start) : NULL;

    *part = wanted;
    return mapping != NULL && is_constant(dump, mapping) ? bytes_of(dump, wanted) : NULL;
}

struct memory_view dump_view(struct dump *dump)
{
    return (struct memory_view){ dump, dump->page_bytes, can_read, bytes_of, first_readable, dump->cpu };
}
