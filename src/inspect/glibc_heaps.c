/* glibc_heaps: finds the memory of glibc's allocator that lies outside the break area.
 * Context: threads stopped. */
#include "inspect/glibc_heaps.h"

#include <gnu/libc-version.h>

#include "inspect/readable_memory.h"
#include "track/loaded_object.h"
#include "track/tracker.h"

/* The heap of an arena other than the first is aligned to its largest size. That is 64 MiB, or with the tunable
 * glibc.malloc.hugetlb four huge pages (heap_max_size in arena.c). */
#define SMALLEST_HEAP_ALIGNMENT (4 * HUGE_PAGE_BYTES)
#define USUAL_HEAP_ALIGNMENT ((uintptr_t)64 << 20)
#define LARGEST_HEAP_ALIGNMENT ((uintptr_t)4 << 30)

enum {
    LARGEST_HEAP_HEADER_BYTES = 128,
    CHUNK_HEADER_BYTES = 16,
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

    const uintptr_t alignment = lower_of(address & -address, LARGEST_HEAP_ALIGNMENT);
    const bool is_heap = header->arena > SMALLEST_HEAP_ALIGNMENT &&
                         header->arena % SMALLEST_HEAP_ALIGNMENT - 1 < LARGEST_HEAP_HEADER_BYTES &&
                         header->previous_heap % SMALLEST_HEAP_ALIGNMENT == 0 && header->size_bytes % PAGE_BYTES == 0 &&
                         header->size_bytes - 1 < header->writable_bytes && header->writable_bytes <= alignment &&
                         (header->previous_heap != 0 || header->arena - address < LARGEST_HEAP_HEADER_BYTES);
    return is_heap ? header->writable_bytes : 0;
}

bool glibc_is_heap_reserve(const struct memory_map *map, const struct mapping *mapping)
{
    if (mapping->flags & MAPPING_READABLE)
        return false;
    for (uintptr_t alignment = SMALLEST_HEAP_ALIGNMENT;
         alignment <= LARGEST_HEAP_ALIGNMENT && mapping->range.end % alignment == 0; alignment *= 2) {
        const uintptr_t heap = mapping->range.end - alignment;

        if (mapping->range.start > heap && heap + heap_size_at(map, heap) == mapping->range.start)
            return true;
    }
    return false;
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

/* The first arena is in libc's data. Returns its first bin, or NULL. */
static const uintptr_t *find_first_arena(void)
{
    struct loaded_object libc;

    if (!loaded_object_find((uintptr_t)&gnu_get_libc_version, &libc))
        return NULL;
    for (size_t i = 0; i < libc.segment_count; i++) {
        const Elf64_Phdr *segment = &libc.segments[i];
        const uintptr_t start = align_up(loaded_object_range(&libc, segment).start, WORD_BYTES);
        const size_t words_before_last = WORDS_BEFORE_BINS + MOST_FAST_BINS + 2 * (BIN_COUNT - 1);

        if (segment->p_type != PT_LOAD || !(segment->p_flags & PF_W))
            continue;
        for (size_t end = segment->p_filesz / WORD_BYTES; end > words_before_last + 2; end--) {
            const uintptr_t *last = (const uintptr_t *)start + end - 3;

            if (is_empty_bin(last) && are_bins(last - 2 * (BIN_COUNT - 1)))
                return last - 2 * (BIN_COUNT - 1);
        }
    }
    return NULL;
}

bool glibc_is_chunk_header_in_block(uintptr_t address)
{
    struct block_record block;

    return address % (2 * WORD_BYTES) == 0 && block_tree_find(&tracker.blocks, address, &block) &&
           address == block.start + block.extent - WORD_BYTES;
}

/* Not every release has fast bins, so going back stops at a pointer that something else in libc may hold. */
static struct address_range arena_around(const uintptr_t *first_bin)
{
    const uintptr_t *start = first_bin - WORDS_BEFORE_BINS;
    struct block_record block;

    for (int i = 0; i < MOST_FAST_BINS; i++, start--)
        if (block_tree_find(&tracker.blocks, start[-1], &block) && !glibc_is_chunk_header_in_block(start[-1]))
            break;
    return (struct address_range){ (uintptr_t)start, (uintptr_t)(first_bin + 2 * BIN_COUNT) };
}

/* A heap has a mapping of its own, unless the kernel has merged that with the one before. In a large reservation each
 * look costs a page table, so most of the unusual places are passed over. */
static void visit_heaps_in(const struct memory_map *map, const struct mapping *mapping,
                           int (*visit)(void *context, struct address_range part), void *context)
{
    struct address_range heap = { .end = mapping->range.start };

    for (uintptr_t address = align_up(mapping->range.start, SMALLEST_HEAP_ALIGNMENT); address < mapping->range.end;
         address += SMALLEST_HEAP_ALIGNMENT) {
        if (address == heap.end || address % USUAL_HEAP_ALIGNMENT == 0 ||
            block_tree_common_slot(&tracker.blocks, address) != NULL) {
            heap = (struct address_range){ address, address + heap_size_at(map, address) };
            visit(context, heap);
        }
    }
}

bool glibc_visit_heaps(const struct memory_map *map, int (*visit)(void *context, struct address_range part),
                       void *context)
{
    const uintptr_t *first_bin = find_first_arena();

    if (first_bin != NULL)
        visit(context, arena_around(first_bin));
    for (const struct mapping *mapping = map->mappings.items; mapping < memory_map_end(map); mapping++)
        if (mapping->flags & MAPPING_WRITABLE)
            visit_heaps_in(map, mapping, visit, context);
    return first_bin != NULL;
}

static size_t chunk_header(uintptr_t chunk)
{
    return ((const size_t *)chunk)[1];
}

static size_t chunk_size(uintptr_t chunk)
{
    return chunk_header(chunk) & ~(size_t)GLIBC_CHUNK_FLAGS;
}

/* Returns where the run of chunks that starts at `first` ends, or 0 if it is none of the first arena's. The newest run
 * ends in the top chunk. glibc closes an older one with two "fenceposts" (sysmalloc in malloc.c): chunks that are only
 * a header, which no block can be. */
static uintptr_t end_of_run(uintptr_t first, uintptr_t top)
{
    if (first == 0 || *(const size_t *)first != 0 ||
        (chunk_header(first) & GLIBC_CHUNK_FLAGS) != GLIBC_CHUNK_PREVIOUS_IN_USE)
        return 0;
    for (uintptr_t chunk = first, next;; chunk = next) {
        next = chunk + chunk_size(chunk);
        if (next <= chunk || next % CHUNK_HEADER_BYTES != 0 ||
            (chunk_header(chunk) & (GLIBC_CHUNK_IS_MAPPED | GLIBC_CHUNK_IN_OTHER_ARENA)))
            return 0;
        if (chunk == top || (chunk != first && chunk_size(chunk) == CHUNK_HEADER_BYTES && next % PAGE_BYTES == 0))
            return next;
        if (next / PAGE_BYTES != chunk / PAGE_BYTES && !platform_can_read(next))
            return 0;
    }
}

/* Returns where to go on, which may be beyond `part`. */
static uintptr_t visit_runs_in(struct address_range part, uintptr_t top,
                               int (*visit)(void *context, struct address_range part), void *context)
{
    struct block_record block;
    uintptr_t page = part.start;

    while (page < part.end) {
        const uintptr_t end = block_tree_find(&tracker.blocks, page + WORD_BYTES, &block) ? 0 : end_of_run(page, top);

        if (end != 0)
            visit(context, (struct address_range){ page, end });
        page = higher_of(page + PAGE_BYTES, align_down(end, PAGE_BYTES));
    }
    return page;
}

void glibc_visit_mapped_first_heap(struct memory_map *map, struct address_range break_area,
                                   int (*visit)(void *context, struct address_range part), void *context)
{
    const uintptr_t *first_bin = find_first_arena();
    const uintptr_t top = first_bin != NULL ? first_bin[-WORDS_BEFORE_BINS] : 0;
    struct address_range part;

    /* Until it has any memory, the arena takes one of its own bins for the top chunk. */
    if (top == 0 || top == (uintptr_t)(first_bin - WORDS_BEFORE_BINS) || range_contains(break_area, top))
        return;
    for (const struct mapping *mapping = map->mappings.items; mapping < memory_map_end(map); mapping++) {
        struct address_range rest = mapping->range;

        if ((mapping->flags & (MAPPING_WRITABLE | MAPPING_SHARED | MAPPING_STORED)) != MAPPING_WRITABLE)
            continue;
        while (rest.start < rest.end && readable_memory_first(map, rest, &part))
            rest.start = visit_runs_in(part, top, visit, context);
    }
}

bool glibc_is_in_other_arena(const struct block_record *block)
{
    return program_allocator.has_known_headers && platform_can_read(block->start - WORD_BYTES) &&
           (chunk_header(block->start - CHUNK_HEADER_BYTES) & GLIBC_CHUNK_IN_OTHER_ARENA);
}

/* The run ends in a fencepost, or else in the top chunk, which ends with a page. A chunk in use may do so too, and then
 * the next block starts a run of its own. */
struct address_range glibc_chunks_around(const struct block_record *block, struct address_range within)
{
    const uintptr_t first = block->start - CHUNK_HEADER_BYTES;
    struct address_range chunks = { first, first };

    if (!program_allocator.has_known_headers || !range_contains(within, first) ||
        (chunk_header(first) & GLIBC_CHUNK_IS_MAPPED))
        return (struct address_range){ block->start, block->start + block->extent };
    if (!(chunk_header(first) & GLIBC_CHUNK_PREVIOUS_IN_USE) && *(const size_t *)first <= first - within.start)
        chunks.start -= *(const size_t *)first;
    do {
        const size_t chunk_bytes = chunk_size(chunks.end);

        if (chunk_bytes <= CHUNK_HEADER_BYTES || chunk_bytes > within.end - chunks.end)
            break;
        chunks.end += chunk_bytes;
    } while (chunks.end % PAGE_BYTES != 0 && chunks.end + CHUNK_HEADER_BYTES <= within.end);
    chunks.end = higher_of(chunks.end, block->start + block->extent);
    return chunks;
}
