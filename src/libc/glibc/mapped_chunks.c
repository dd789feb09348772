#include "libc/glibc/mapped_chunks.h"

enum {
    USUAL_MAPPED_LIMIT = 65536, /* DEFAULT_MMAP_MAX */
    HUGE_PAGE_FLAG = 0x1 /* From glibc 2.43 on, in the word that gives a chunk's distance from its mapping's start. */
};

/* Two parts of struct malloc_par. The second follows the first, at the next word. */
struct mapped_counts {
    int32_t count;
    int32_t limit;
    int32_t highest_count;
    int32_t has_fixed_threshold;
};

struct mapped_sizes {
    size_t bytes;
    size_t highest_bytes;
};

struct mapped_chunk {
    uintptr_t start;
    uintptr_t end; /* Of the mapping. */
    size_t usable_bytes;
};

/* Before glibc 2.43 a chunk reached to the end of its mapping. Now it ends 16 bytes earlier, and like any other chunk
 * lends its block the word after it. Returns a start of 0 if no such chunk lies `offset` bytes into a mapping. */
static struct mapped_chunk read_chunk(const struct memory_view *memory, uintptr_t page, size_t offset)
{
    const uintptr_t chunk = page + offset;
    const size_t header = chunk_header(memory, chunk), size_bytes = chunk_size(header);
    const uintptr_t end = align_up(chunk + size_bytes, memory->page_bytes), spare_bytes = end - (chunk + size_bytes);

    if ((header & GLIBC_CHUNK_FLAGS) != GLIBC_CHUNK_IS_MAPPED || size_bytes < GLIBC_SMALLEST_CHUNK_BYTES ||
        size_bytes >> ADDRESS_BITS != 0 || (spare_bytes != 0 && spare_bytes != GLIBC_CHUNK_HEADER_BYTES) ||
        (memory_word(memory, chunk) & ~(size_t)HUGE_PAGE_FLAG) != offset)
        return (struct mapped_chunk){ 0 };
    return (struct mapped_chunk){ chunk, end,
                                  size_bytes - (spare_bytes != 0 ? LIBC_BLOCK_GAP_BYTES : GLIBC_CHUNK_HEADER_BYTES) };
}

/* Returns the end of `wanted` if there is none. */
static uintptr_t first_word_in_use(const struct memory_view *memory, struct address_range wanted, uintptr_t fill)
{
    struct address_range part;

    for (const uintptr_t *words;
         wanted.start < wanted.end && (words = memory->first_readable(memory->context, wanted, &part)) != NULL;
         wanted.start = part.end)
        for (size_t i = 0; i < (part.end - part.start) / WORD_BYTES; i++)
            if (words[i] != 0 && words[i] != fill)
                return part.start + i * WORD_BYTES;
    return wanted.end;
}

/* memalign writes a second header further in, and leaves the first to go stale. Between the two lie only zeros, or the
 * byte with which malloc fills new blocks (M_PERTURB). */
uintptr_t mapped_chunk_try(struct libc_walk *walk, uintptr_t page, struct mapped_total *total)
{
    const struct memory_view *memory = walk->memory;
    struct mapped_chunk chunk = read_chunk(memory, page, 0);

    if (chunk.start == 0)
        return page;

    const uintptr_t limit = libc_walk_anonymous_at(walk, page).end;
    const uintptr_t fill =
        (memory_word(memory, page + GLIBC_CHUNK_HEADER_BYTES) & UINT8_MAX) * (UINTPTR_MAX / UINT8_MAX);
    const uintptr_t used = first_word_in_use(
        memory, (struct address_range){ page + GLIBC_CHUNK_HEADER_BYTES, lower_of(chunk.end, limit) }, fill);
    /* What follows a chunk of only zeros may be a guard page. */
    const struct mapped_chunk aligned =
        used < lower_of(chunk.end, limit) ? read_chunk(memory, page, align_down(used, GLIBC_CHUNK_HEADER_BYTES) - page)
                                          : chunk;

    if (aligned.start != 0)
        chunk = aligned;
    if (chunk.end > limit)
        return page;
    libc_walk_add_block(walk, chunk.start, chunk.usable_bytes + LIBC_BLOCK_GAP_BYTES, chunk.usable_bytes);
    total->count++;
    total->bytes += chunk.end - page;
    return chunk.end;
}

/* Returns whether the words at `place` can be those parts of struct malloc_par. */
static bool read_counts(const struct memory_view *memory, uintptr_t place, struct mapped_counts *counts,
                        struct mapped_sizes *sizes)
{
    return memory_copy(memory, place, counts, sizeof *counts) && counts->count > 0 &&
           counts->highest_count >= counts->count && (uint32_t)counts->has_fixed_threshold <= 1 &&
           memory_copy(memory, align_up(place + sizeof *counts, WORD_BYTES), sizes, sizeof *sizes) &&
           sizes->highest_bytes >= sizes->bytes;
}

/* The struct is static, so any place in libc's data that fits will do. Counts of zero would fit in many places, so if
 * we have found no chunk, the search is for a place that contradicts us. The bytes are compared loosely, since glibc
 * 2.43 miscounts them by 16 in realloc. */
bool mapped_chunks_agree(const struct libc_walk *walk, struct mapped_total total)
{
    const struct address_range *data = walk->libc_data->items;
    struct mapped_counts counts;
    struct mapped_sizes sizes;

    for (size_t i = 0; i < walk->libc_data->count; i++) {
        for (uintptr_t place = align_up(data[i].start, sizeof(int32_t)); place < data[i].end;
             place += sizeof(int32_t)) {
            if (!read_counts(walk->memory, place, &counts, &sizes))
                continue;
            if ((size_t)counts.count == total.count &&
                sizes.bytes >= total.bytes - total.count * GLIBC_CHUNK_HEADER_BYTES)
                return true;
            if (total.count == 0 && counts.limit == USUAL_MAPPED_LIMIT && sizes.highest_bytes >> ADDRESS_BITS == 0 &&
                sizes.bytes / counts.count >= walk->memory->page_bytes / 2)
                return false;
        }
    }
    return total.count == 0;
}
