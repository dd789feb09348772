#include "libc/glibc/chunk_runs.h"

/* The first arena's fenceposts are two chunks that are only a header, or three if 16 bytes were left before them, at
 * the end of a page. Another arena ends a heap with one of 16 or 32 bytes, and a header of size 0. Returns where they
 * end, or 0. */
static uintptr_t end_of_fenceposts(const struct memory_view *memory, const struct chunk_run *run, uintptr_t chunk,
                                   size_t size_bytes)
{
    const uintptr_t page_end = align_up(chunk, memory->page_bytes);

    if (!run->is_first_arenas)
        return size_bytes <= GLIBC_SMALLEST_CHUNK_BYTES &&
                       chunk + size_bytes + GLIBC_CHUNK_HEADER_BYTES == run->limit &&
                       chunk_header(memory, chunk + size_bytes) == GLIBC_CHUNK_PREVIOUS_IN_USE
                   ? run->limit
                   : 0;
    if (page_end - chunk < 2 * GLIBC_CHUNK_HEADER_BYTES || page_end - chunk > 3 * GLIBC_CHUNK_HEADER_BYTES)
        return 0;
    for (; chunk < page_end; chunk += GLIBC_CHUNK_HEADER_BYTES)
        if (chunk_size(chunk_header(memory, chunk)) != GLIBC_CHUNK_HEADER_BYTES)
            return 0;
    return page_end;
}

static bool is_size_sound(const struct chunk_run *run, uintptr_t chunk, size_t header)
{
    const size_t size_bytes = chunk_size(header);

    return size_bytes >= GLIBC_SMALLEST_CHUNK_BYTES && size_bytes % GLIBC_CHUNK_HEADER_BYTES == 0 &&
           size_bytes <= run->limit - chunk && !(header & GLIBC_CHUNK_IS_MAPPED) &&
           (chunk == run->top || run->top - chunk >= size_bytes);
}

/* A free chunk's size is repeated at its end. If that differs, the walk may have gone astray where the free chunk
 * really starts, and have followed the stale headers in it. */
static bool is_free_chunk_sound(const struct memory_view *memory, struct chunk_run *run, uintptr_t chunk,
                                uintptr_t next)
{
    const size_t repeated_bytes = memory_word(memory, next);

    if (repeated_bytes == next - chunk)
        return true;
    if (repeated_bytes <= next - run->first)
        run->blocks_end = lower_of(run->blocks_end, next - repeated_bytes);
    return false;
}

/* `blocks_end` stays one chunk behind, since a wrong size shows only at the header that it leads to. */
void chunk_run_measure(const struct memory_view *memory, struct chunk_run *run)
{
    const size_t arena_flag = run->is_first_arenas ? 0 : GLIBC_CHUNK_IN_OTHER_ARENA;
    uintptr_t chunk = run->blocks_end = run->first;
    size_t header = chunk_header(memory, chunk);

    run->is_whole = false;
    for (run->chunk_count = 0; (run->end = chunk) < run->limit; run->chunk_count++) {
        const uintptr_t next = chunk + chunk_size(header);
        const uintptr_t fence_end = chunk != run->top && chunk_size(header) <= GLIBC_SMALLEST_CHUNK_BYTES
                                        ? end_of_fenceposts(memory, run, chunk, chunk_size(header))
                                        : 0;

        if (fence_end != 0 || (chunk == run->top && is_size_sound(run, chunk, header))) {
            run->blocks_end = chunk;
            run->end = fence_end != 0 ? fence_end : next;
            run->is_whole = true;
            return;
        }
        if (!is_size_sound(run, chunk, header))
            return;

        const size_t next_header = chunk_header(memory, next);

        if (next_header & GLIBC_CHUNK_PREVIOUS_IN_USE ? (header & GLIBC_CHUNK_IN_OTHER_ARENA) != arena_flag
                                                      : !is_free_chunk_sound(memory, run, chunk, next))
            return;
        run->blocks_end = chunk;
        chunk = next;
        header = next_header;
    }
}

void chunk_run_list(struct libc_walk *walk, const struct chunk_run *run)
{
    uintptr_t chunk = run->first;
    size_t size_bytes = chunk_size(chunk_header(walk->memory, chunk));

    while (chunk < run->blocks_end && size_bytes - 1 < run->blocks_end - chunk) {
        const size_t next_header = chunk_header(walk->memory, chunk + size_bytes);

        if (next_header & GLIBC_CHUNK_PREVIOUS_IN_USE)
            libc_walk_add_block(walk, chunk, size_bytes, size_bytes - LIBC_BLOCK_GAP_BYTES);
        chunk += size_bytes;
        size_bytes = chunk_size(next_header);
    }
    libc_walk_add_heap(walk, run->first, run->is_whole ? run->end : chunk);
    if (!run->is_whole)
        libc_walk_note(walk, WALK_BROKEN_CHUNKS, run->end);
}
