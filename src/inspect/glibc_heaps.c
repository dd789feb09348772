/* glibc_heaps: finds the memory of glibc's allocator that lies outside the break area.
 * Context: threads stopped. */
#include "inspect/glibc_heaps.h"

#include <gnu/libc-version.h>

#include "track/loaded_object.h"
#include "track/tracker.h"

/* The heap of an arena other than the first is aligned to its largest size. */
#define HEAP_ALIGNMENT ((uintptr_t)64 << 20)

enum {
    LARGEST_HEAP_HEADER_BYTES = 128,
    CHUNK_HEADER_BYTES = 16,
    CHUNK_PREVIOUS_IN_USE = 0x1,
    BIN_COUNT = 127,
    WORDS_BEFORE_BINS = 2, /* The top chunk and the last remainder. */
    MOST_FAST_BINS = 10,   /* Before those, in the versions that have them. */
};

struct heap_header {
    uintptr_t arena; /* Follows the header of the arena's first heap. */
    uintptr_t previous_heap;
    size_t size_bytes;
    size_t writable_bytes;
};

/* Returns the heap's writable size, or 0. The tree is asked first, so that no untouched page is read. */
static size_t heap_size_at(const struct memory_map *map, uintptr_t address)
{
    const struct mapping *mapping = memory_map_find(map, address);
    const struct heap_header *header = (const struct heap_header *)address;

    if (mapping == NULL || (mapping->flags & (MAPPING_READABLE | MAPPING_SHARED)) != MAPPING_READABLE ||
        !block_tree_has_leaf(&tracker.blocks, address) || !platform_can_read(address))
        return 0;

    bool is_heap = header->arena > HEAP_ALIGNMENT && header->arena % HEAP_ALIGNMENT - 1 < LARGEST_HEAP_HEADER_BYTES &&
                   header->previous_heap % HEAP_ALIGNMENT == 0 && header->size_bytes % PAGE_BYTES == 0 &&
                   header->size_bytes - 1 < header->writable_bytes && header->writable_bytes <= HEAP_ALIGNMENT &&
                   (header->previous_heap != 0 || header->arena - address < LARGEST_HEAP_HEADER_BYTES);
    return is_heap ? header->writable_bytes : 0;
}

bool glibc_is_heap_reserve(const struct memory_map *map, const struct mapping *mapping)
{
    const uintptr_t heap = align_down(mapping->range.start, HEAP_ALIGNMENT);

    return !(mapping->flags & MAPPING_READABLE) && mapping->range.end == heap + HEAP_ALIGNMENT &&
           mapping->range.start > heap && heap + heap_size_at(map, heap) == mapping->range.start;
}

/* An empty bin is two words that point two words before themselves. */
static bool is_empty_bin(const uintptr_t *bin)
{
    return bin[0] == (uintptr_t)(bin - 2) && bin[1] == bin[0];
}

/* The last bin is never used, so it marks the end. */
static bool are_bins(const uintptr_t *first)
{
    for (const uintptr_t *bin = first; bin < first + 2 * BIN_COUNT; bin += 2)
        if (bin[0] == 0 || bin[1] == 0 || (bin[0] | bin[1]) % WORD_BYTES != 0)
            return false;
    return true;
}

/* Going back over the fast bins stops at a word that cannot be one, in case it belongs to something else. */
static struct address_range arena_around(const uintptr_t *first_bin)
{
    const uintptr_t *start = first_bin - WORDS_BEFORE_BINS;
    struct block_record block;

    for (int i = 0; i < MOST_FAST_BINS && start[-1] % (2 * WORD_BYTES) == 0; i++, start--)
        if (block_tree_find_start(&tracker.blocks, start[-1], &block))
            break;
    return (struct address_range){ (uintptr_t)start, (uintptr_t)(first_bin + 2 * BIN_COUNT) };
}

/* The first arena is in libc's data. It points to the headers of free chunks, and a chunk's header overlaps the last
 * word of the block before it. */
static struct address_range find_first_arena(void)
{
    struct loaded_object libc;

    if (!loaded_object_find((uintptr_t)&gnu_get_libc_version, &libc))
        return (struct address_range){ 0 };
    for (size_t i = 0; i < libc.segment_count; i++) {
        const Elf64_Phdr *segment = &libc.segments[i];
        const uintptr_t start = align_up(loaded_object_range(&libc, segment).start, WORD_BYTES);
        const size_t words_before_last = WORDS_BEFORE_BINS + MOST_FAST_BINS + 2 * (BIN_COUNT - 1);

        if (segment->p_type != PT_LOAD || !(segment->p_flags & PF_W))
            continue;
        for (size_t end = segment->p_filesz / WORD_BYTES; end > words_before_last + 2; end--) {
            const uintptr_t *last = (const uintptr_t *)start + end - 3;

            if (is_empty_bin(last) && are_bins(last - 2 * (BIN_COUNT - 1)))
                return arena_around(last - 2 * (BIN_COUNT - 1));
        }
    }
    return (struct address_range){ 0 };
}

void glibc_visit_heaps(const struct memory_map *map, int (*visit)(void *context, struct address_range part),
                       void *context)
{
    visit(context, find_first_arena());
    for (const struct mapping *mapping = map->mappings.items; mapping < memory_map_end(map); mapping++) {
        if (!(mapping->flags & MAPPING_WRITABLE))
            continue;
        for (uintptr_t address = align_up(mapping->range.start, HEAP_ALIGNMENT); address < mapping->range.end;
             address += HEAP_ALIGNMENT)
            visit(context, (struct address_range){ address, address + heap_size_at(map, address) });
    }
}

static size_t chunk_header(uintptr_t chunk)
{
    return ((const size_t *)chunk)[1];
}

/* The chunks end in one too small to be real, or else in the top chunk, which ends with a page. A chunk in use may do
 * so too, and then the next block starts a run of its own. */
struct address_range glibc_chunks_around(const struct block_record *block, struct address_range within)
{
    const uintptr_t first = block->start - CHUNK_HEADER_BYTES;
    struct address_range chunks = { first, first };

    if (!program_allocator.is_glibc || !range_contains(within, first) || (chunk_header(first) & GLIBC_CHUNK_IS_MAPPED))
        return (struct address_range){ block->start, block->start + block->extent };
    if (!(chunk_header(first) & CHUNK_PREVIOUS_IN_USE) && *(const size_t *)first <= first - within.start)
        chunks.start -= *(const size_t *)first;
    do {
        const size_t chunk_bytes = chunk_header(chunks.end) & ~(size_t)GLIBC_CHUNK_FLAGS;

        if (chunk_bytes <= CHUNK_HEADER_BYTES || chunk_bytes > within.end - chunks.end)
            break;
        chunks.end += chunk_bytes;
    } while (chunks.end % PAGE_BYTES != 0 && chunks.end + CHUNK_HEADER_BYTES <= within.end);
    chunks.end = higher_of(chunks.end, block->start + block->extent);
    return chunks;
}
