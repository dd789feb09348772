#include "libc/glibc/heaps.h"

#include "libc/glibc/arena_layout.h"
#include "libc/glibc/chunks.h"

/* Returns the writable size of the heap that starts at `address`, or 0 if the words there cannot be a heap_info. An
 * address with no block near it is passed over unread, so that no untouched page is read. */
static size_t heap_size_at(const struct libc_heaps *heaps, uintptr_t address)
{
    if (!heaps->is_private(heaps->map, address) || !block_tree_has_leaf(heaps->blocks, ALL_TIERS, address) ||
        !memory_can_read(heaps->memory, address))
        return 0;

    const struct heap_header *header = memory_bytes(heaps->memory, address, sizeof *header);
    const uintptr_t alignment = lower_of(address & -address, LARGEST_HEAP_ALIGNMENT);
    const bool is_heap = header != NULL && header->arena > SMALLEST_HEAP_ALIGNMENT &&
                         header->arena % SMALLEST_HEAP_ALIGNMENT - 1 < LARGEST_HEAP_HEADER_BYTES &&
                         header->previous_heap % SMALLEST_HEAP_ALIGNMENT == 0 &&
                         header->size_bytes % heaps->memory->page_bytes == 0 &&
                         header->size_bytes - 1 < header->writable_bytes && header->writable_bytes <= alignment &&
                         (header->previous_heap != 0 || header->arena - address < LARGEST_HEAP_HEADER_BYTES);
    return is_heap ? header->writable_bytes : 0;
}

uintptr_t libc_usual_heap_start(uintptr_t address)
{
    return align_down(address, USUAL_HEAP_ALIGNMENT);
}

bool libc_is_heap_reserve(const struct libc_heaps *heaps, struct address_range mapping)
{
    for (uintptr_t alignment = SMALLEST_HEAP_ALIGNMENT;
         alignment <= LARGEST_HEAP_ALIGNMENT && mapping.end % alignment == 0; alignment *= 2) {
        const uintptr_t heap = mapping.end - alignment;

        if (mapping.start > heap && heap + heap_size_at(heaps, heap) == mapping.start)
            return true;
    }
    return false;
}

/* A heap starts a mapping, unless the kernel has merged that with the one before. Reading every possible place in a
 * large, untouched mapping would cost a page table each. So only these are tried: the start of the mapping, the end of
 * the last heap, multiples of 64 MiB, and places with small blocks near them. */
void libc_visit_heaps(const struct libc_heaps *heaps, struct address_range mapping, libc_heap_visitor *visit,
                      void *context)
{
    struct address_range heap = { .end = mapping.start };

    for (uintptr_t address = align_up(mapping.start, SMALLEST_HEAP_ALIGNMENT); address < mapping.end;
         address += SMALLEST_HEAP_ALIGNMENT) {
        if (address == heap.end || address % USUAL_HEAP_ALIGNMENT == 0 ||
            block_tree_has_leaf(heaps->blocks, SMALL_TIERS, address)) {
            heap = (struct address_range){ address, address + heap_size_at(heaps, address) };
            visit(context, heap);
        }
    }
}

static bool are_bins(const uintptr_t *first)
{
    for (const uintptr_t *bin = first; bin < first + 2 * BIN_COUNT; bin += 2)
        if (bin[0] == 0 || bin[1] == 0 || (bin[0] | bin[1]) % WORD_BYTES != 0)
            return false;
    return true;
}

/* main_arena is static, and a packaged libc is stripped, so the arena is found by its bins. glibc treats a bin as the
 * links (fd and bk) of a chunk that would start 16 bytes earlier, and both words of an empty bin point there. The last
 * bin is never used, so it always looks like that, and the search runs down from the end of `data` to meet it first.
 * The handle is the address of the first bin. */
uintptr_t libc_find_first_arena(const struct memory_view *memory, struct address_range data)
{
    const uintptr_t start = align_up(data.start, WORD_BYTES);
    const size_t count = data.end > start ? (data.end - start) / WORD_BYTES : 0;
    const uintptr_t *words = memory_bytes(memory, start, count * WORD_BYTES);

    for (size_t end = count; words != NULL && end >= MOST_FAST_BINS + WORDS_BEFORE_BINS + 2 * BIN_COUNT; end--) {
        const size_t last = end - 2, first = end - 2 * BIN_COUNT;

        if (words[last] == start + last * WORD_BYTES - GLIBC_CHUNK_HEADER_BYTES && words[last + 1] == words[last] &&
            are_bins(words + first))
            return start + first * WORD_BYTES;
    }
    return 0;
}

bool libc_is_chunk_header_in_block(const struct libc_heaps *heaps, uintptr_t address)
{
    struct block_record block;

    return address % GLIBC_CHUNK_HEADER_BYTES == 0 && block_tree_find(heaps->blocks, address, &block) &&
           address == block.start + block.extent - WORD_BYTES;
}

/* The fast bins come before the top chunk's pointer, but not every release has them, and then those words are
 * other variables of libc's. So the range stops at a word that points into a live block: it is no fast bin, and
 * must stay a root. */
struct address_range libc_first_arena_range(const struct libc_heaps *heaps, uintptr_t arena)
{
    uintptr_t start = arena - WORDS_BEFORE_BINS * WORD_BYTES;
    struct block_record block;

    for (int i = 0; i < MOST_FAST_BINS; i++, start -= WORD_BYTES) {
        const uintptr_t word = memory_word(heaps->memory, start - WORD_BYTES);

        if (block_tree_find(heaps->blocks, word, &block) && !libc_is_chunk_header_in_block(heaps, word))
            break;
    }
    return (struct address_range){ start, arena + 2 * BIN_COUNT * WORD_BYTES };
}

/* Until it has any memory, the arena takes its first bin for the top chunk (initial_top in malloc.c). */
uintptr_t libc_find_mapped_top(const struct libc_heaps *heaps, uintptr_t arena, struct address_range break_area)
{
    const uintptr_t top = memory_word(heaps->memory, arena - WORDS_BEFORE_BINS * WORD_BYTES);

    return top == arena - GLIBC_CHUNK_HEADER_BYTES || range_contains(break_area, top) ? 0 : top;
}

/* Returns where the run of chunks that starts at `first` ends, or 0 if it is none of the first arena's. The newest run
 * ends in the top chunk. glibc closes an older one with two "fenceposts" (sysmalloc in malloc.c): chunks that are only
 * a header, which no block can be. */
static uintptr_t end_of_run(const struct libc_heaps *heaps, uintptr_t first, uintptr_t top)
{
    const uintptr_t page_bytes = heaps->memory->page_bytes;

    if (first == 0 || memory_word(heaps->memory, first) != 0 ||
        (chunk_header(heaps->memory, first) & GLIBC_CHUNK_FLAGS) != GLIBC_CHUNK_PREVIOUS_IN_USE)
        return 0;
    for (uintptr_t chunk = first, next;; chunk = next) {
        const size_t header = chunk_header(heaps->memory, chunk);

        next = chunk + chunk_size(header);
        if (next <= chunk || next % GLIBC_CHUNK_HEADER_BYTES != 0 ||
            (header & (GLIBC_CHUNK_IS_MAPPED | GLIBC_CHUNK_IN_OTHER_ARENA)))
            return 0;
        if (chunk == top || (chunk != first && next - chunk == GLIBC_CHUNK_HEADER_BYTES && next % page_bytes == 0))
            return next;
        if (align_down(next, page_bytes) > chunk && !memory_can_read(heaps->memory, next))
            return 0;
    }
}

/* Returns where to go on, which may be beyond `part`. */
static uintptr_t visit_runs_in(const struct libc_heaps *heaps, struct address_range part, uintptr_t top,
                               libc_heap_visitor *visit, void *context)
{
    const uintptr_t page_bytes = heaps->memory->page_bytes;
    struct block_record block;
    uintptr_t page = part.start;

    while (page < part.end) {
        const bool is_in_block = block_tree_find(heaps->blocks, page + WORD_BYTES, &block);
        const uintptr_t end = is_in_block ? 0 : end_of_run(heaps, page, top);

        if (end != 0)
            visit(context, (struct address_range){ page, end });
        page = higher_of(page + page_bytes, align_down(end, page_bytes));
    }
    return page;
}

void libc_visit_first_arenas_memory(const struct libc_heaps *heaps, struct address_range mapping, uintptr_t top,
                                    libc_heap_visitor *visit, void *context)
{
    const struct memory_view *memory = heaps->memory;
    struct address_range part;

    while (mapping.start < mapping.end && memory->first_readable(memory->context, mapping, &part) != NULL)
        mapping.start = visit_runs_in(heaps, part, top, visit, context);
}

bool libc_is_in_other_arena(const struct libc_heaps *heaps, const struct block_record *block)
{
    return heaps->has_known_headers && memory_can_read(heaps->memory, block->start - WORD_BYTES) &&
           (chunk_header(heaps->memory, block->start - GLIBC_CHUNK_HEADER_BYTES) & GLIBC_CHUNK_IN_OTHER_ARENA);
}

/* Walks from the block's chunk to the end of its run: a fencepost (see end_of_run()), or else the top chunk, which ends
 * at a page boundary. A chunk in use may happen to end at one too. The walk then stops early, and the call for the next
 * block covers the rest. */
struct address_range libc_chunks_around(const struct libc_heaps *heaps, const struct block_record *block,
                                        struct address_range within)
{
    const uintptr_t first = block->start - GLIBC_CHUNK_HEADER_BYTES;
    struct address_range chunks = { first, first };

    if (!heaps->has_known_headers || !range_contains(within, first) ||
        (chunk_header(heaps->memory, first) & GLIBC_CHUNK_IS_MAPPED))
        return (struct address_range){ block->start, block->start + block->extent };

    const size_t previous_bytes = memory_word(heaps->memory, first);
    if (!(chunk_header(heaps->memory, first) & GLIBC_CHUNK_PREVIOUS_IN_USE) && previous_bytes <= first - within.start)
        chunks.start -= previous_bytes;
    do {
        const size_t chunk_bytes = chunk_size(chunk_header(heaps->memory, chunks.end));

        if (chunk_bytes <= GLIBC_CHUNK_HEADER_BYTES || chunk_bytes > within.end - chunks.end)
            break;
        chunks.end += chunk_bytes;
    } while (align_down(chunks.end, heaps->memory->page_bytes) != chunks.end &&
             chunks.end + GLIBC_CHUNK_HEADER_BYTES <= within.end);
    chunks.end = higher_of(chunks.end, block->start + block->extent);
    return chunks;
}
