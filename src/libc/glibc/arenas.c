#include "libc/glibc/arenas.h"

#include "libc/glibc/arena_layout.h"
#include "libc/glibc/chunk_runs.h"

enum {
    MOST_ARENAS = 1 << 16,
    /* Other data does not read as this many chunks in a row, so such a run is the allocator's even if it breaks off. */
    CONVINCING_CHUNK_COUNT = 16,
};

static uintptr_t tail_address(uintptr_t bins)
{
    return bins + 2 * BIN_COUNT * WORD_BYTES;
}

static struct arena_tail tail_of(const struct libc_walk *walk, uintptr_t bins)
{
    struct arena_tail tail = { 0 };

    memory_copy(walk->memory, tail_address(bins), &tail, sizeof tail);
    return tail;
}

static uintptr_t top_of(const struct libc_walk *walk, uintptr_t bins)
{
    return memory_word(walk->memory, bins - WORDS_BEFORE_BINS * WORD_BYTES);
}

/* Goes by the last bin, which is never used, and so points to 16 bytes before itself. Returns 0 if there is none. */
static uintptr_t bins_of(const struct libc_walk *walk, uintptr_t arena)
{
    for (uintptr_t bins = arena + MOST_BYTES_BEFORE_BINS; bins > arena; bins -= WORD_BYTES) {
        const uintptr_t last = tail_address(bins) - 2 * WORD_BYTES, empty = last - GLIBC_CHUNK_HEADER_BYTES;

        if (memory_word(walk->memory, last) == empty && memory_word(walk->memory, last + WORD_BYTES) == empty)
            return bins;
    }
    return 0;
}

/* From glibc 2.43 on there is no room for fast bins, and there are none. */
static void note_fast_bins(struct libc_walk *walk, uintptr_t arena, uintptr_t bins)
{
    const uintptr_t first = bins - (WORDS_BEFORE_BINS + MOST_FAST_BINS) * WORD_BYTES;

    for (size_t i = 0; first > arena && i < MOST_FAST_BINS; i++) {
        const uintptr_t chunk = memory_word(walk->memory, first + i * WORD_BYTES);

        if (chunk != 0)
            libc_walk_append(walk, &walk->fast_bins, &chunk);
    }
}

/* Returns 0 if no heap of this arena holds the address. */
static uintptr_t heap_around(const struct libc_walk *walk, uintptr_t arena, uintptr_t address)
{
    for (uintptr_t alignment = SMALLEST_HEAP_ALIGNMENT; alignment <= LARGEST_HEAP_ALIGNMENT; alignment *= 2) {
        const uintptr_t heap = align_down(address, alignment);

        if (arena % alignment < LARGEST_HEAP_HEADER_BYTES && memory_word(walk->memory, heap) == arena &&
            address - heap < memory_word(walk->memory, heap + offsetof(struct heap_header, size_bytes)))
            return heap;
    }
    return 0;
}

static bool is_listed(const struct libc_walk *walk, uintptr_t heap)
{
    const struct address_range *heaps = walk->heaps.items;

    for (size_t i = 0; i < walk->heaps.count; i++)
        if (heaps[i].start == heap)
            return true;
    return false;
}

/* The newest heap has the top chunk, and each names the one before. Returns false if the arena was met before. */
static bool list_heaps(struct libc_walk *walk, uintptr_t arena, uintptr_t bins)
{
    const uintptr_t header_bytes = arena % SMALLEST_HEAP_ALIGNMENT, first_heap = arena - header_bytes;
    const uintptr_t top = top_of(walk, bins);
    struct heap_header header = { .previous_heap = heap_around(walk, arena, top) };
    uintptr_t heap;

    if (is_listed(walk, first_heap))
        return false;
    do {
        heap = header.previous_heap;
        if (heap == 0 || heap % SMALLEST_HEAP_ALIGNMENT != 0 || is_listed(walk, heap) ||
            !memory_copy(walk->memory, heap, &header, sizeof header) || header.arena != arena ||
            header.size_bytes > LARGEST_HEAP_ALIGNMENT ||
            heap + header.size_bytes > libc_walk_anonymous_at(walk, heap).end) {
            libc_walk_note(walk, WALK_BROKEN_CHUNKS, arena);
            libc_walk_add_heap(walk, first_heap, arena);
            return true;
        }

        const uintptr_t start =
            heap == first_heap ? tail_address(bins) + sizeof(struct arena_tail) : heap + header_bytes;
        struct chunk_run run = { .first = align_up(start, GLIBC_CHUNK_HEADER_BYTES),
                                 .limit = heap + header.size_bytes,
                                 .top = top };

        libc_walk_add_heap(walk, heap, run.first);
        if (heap == first_heap)
            libc_walk_append(walk, &walk->first_blocks, &(uintptr_t){ run.first + GLIBC_CHUNK_HEADER_BYTES });
        chunk_run_measure(walk->memory, &run);
        chunk_run_list(walk, &run);
    } while (heap != first_heap && !(walk->problems & WALK_OUT_OF_MEMORY));
    return true;
}

/* Returns the start of the first arena, with which the ring closes, or 0. */
static uintptr_t list_other_arenas(struct libc_walk *walk, uintptr_t first_bins)
{
    uintptr_t arena = tail_of(walk, first_bins).next;

    for (int count = 0; first_bins - arena - 1 >= MOST_BYTES_BEFORE_BINS; count++) {
        const bool is_placed = arena % SMALLEST_HEAP_ALIGNMENT - 1 < LARGEST_HEAP_HEADER_BYTES;
        const uintptr_t bins = is_placed && count < MOST_ARENAS ? bins_of(walk, arena) : 0;

        if (bins == 0 || !list_heaps(walk, arena, bins)) {
            libc_walk_note(walk, WALK_BROKEN_CHUNKS, arena);
            return 0;
        }
        note_fast_bins(walk, arena, bins);
        arena = tail_of(walk, bins).next;
    }
    return arena;
}

static struct chunk_run first_arenas_run(const struct libc_walk *walk, uintptr_t first, uintptr_t top)
{
    struct chunk_run run = {
        .first = first, .limit = libc_walk_anonymous_at(walk, first).end, .top = top, .is_first_arenas = true
    };

    chunk_run_measure(walk->memory, &run);
    return run;
}

/* The arena's size counts what the program has taken with sbrk between two runs. The break area lies below any memory
 * that glibc maps, so that is the range with the lowest run. */
static void count_run(const struct libc_walk *walk, struct first_arena_rest *rest, const struct chunk_run *run)
{
    if (rest->break_area.end == 0)
        rest->break_area = (struct address_range){ run->first, libc_walk_anonymous_at(walk, run->first).end };
    if (range_contains(rest->break_area, run->first)) {
        rest->foreign_bytes += run->first - rest->break_area.start;
        rest->break_area.start = run->end;
    }
    rest->missing_bytes -= lower_of(rest->missing_bytes, run->end - run->first);
}

/* Returns where the search may go on, which is `address` itself if nothing like a run starts there. */
static uintptr_t try_run(struct libc_walk *walk, struct first_arena_rest *rest, uintptr_t address)
{
    const struct chunk_run run = first_arenas_run(walk, address, rest->top);

    if (run.is_whole && (run.chunk_count > 0 || address == rest->top)) {
        chunk_run_list(walk, &run);
        count_run(walk, rest, &run);
        return run.end;
    }
    if (run.chunk_count < CONVINCING_CHUNK_COUNT)
        return address;
    if (rest->broken_at == 0)
        rest->broken_at = run.end;
    return run.end;
}

/* A run in the break area starts wherever the break happened to be, so each place for a chunk is tried. */
uintptr_t arenas_search(struct libc_walk *walk, struct first_arena_rest *rest, struct address_range part)
{
    const uintptr_t first = align_up(part.start, GLIBC_CHUNK_HEADER_BYTES);
    const uintptr_t *words = first < part.end ? memory_bytes(walk->memory, first, part.end - first) : NULL;
    uintptr_t place = first;

    while (words != NULL && place + GLIBC_CHUNK_HEADER_BYTES <= part.end) {
        const uintptr_t *header = words + (place - first) / WORD_BYTES;
        const bool may_start = header[0] == 0 && (header[1] & GLIBC_CHUNK_FLAGS) == GLIBC_CHUNK_PREVIOUS_IN_USE;

        place = higher_of(may_start ? try_run(walk, rest, place) : 0, place + GLIBC_CHUNK_HEADER_BYTES);
    }
    return higher_of(place, part.end);
}

void arenas_check_rest(struct libc_walk *walk, const struct first_arena_rest *rest)
{
    if (rest->missing_bytes >= walk->memory->page_bytes + (rest->broken_at == 0 ? rest->foreign_bytes : 0))
        libc_walk_note(walk, WALK_BROKEN_CHUNKS, rest->broken_at != 0 ? rest->broken_at : rest->top);
}

/* The arena's size counts all of the break area from where it began. Whatever the program has taken there with sbrk
 * lies between two runs, and only a search finds the start of the second. */
static void list_break_area(struct libc_walk *walk, uintptr_t top, size_t system_bytes)
{
    const uintptr_t end = top + chunk_size(chunk_header(walk->memory, top));
    const struct chunk_run run = first_arenas_run(walk, align_up(end - system_bytes, GLIBC_CHUNK_HEADER_BYTES), top);
    struct first_arena_rest rest = { .top = top };
    const struct memory_view *memory = walk->memory;
    struct address_range wanted = { run.end, lower_of(end, run.limit) }, part;

    chunk_run_list(walk, &run);
    while (run.is_whole && wanted.start < wanted.end && memory->first_readable(memory->context, wanted, &part) != NULL)
        wanted.start = arenas_search(walk, &rest, part);
    if (rest.broken_at != 0)
        libc_walk_note(walk, WALK_BROKEN_CHUNKS, rest.broken_at);
    if (run.is_whole && walk->heaps.count > 0 &&
        ((const struct address_range *)walk->heaps.items)[walk->heaps.count - 1].end != end)
        libc_walk_note(walk, WALK_BROKEN_CHUNKS, run.end);
}

struct first_arena_rest arenas_list(struct libc_walk *walk, uintptr_t first_arena)
{
    const uintptr_t start = list_other_arenas(walk, first_arena), top = top_of(walk, first_arena);
    const size_t system_bytes = tail_of(walk, first_arena).system_bytes;
    struct arena_head head = { 0 };

    if (start != 0) {
        memory_copy(walk->memory, start, &head, sizeof head);
        note_fast_bins(walk, start, first_arena);
        libc_walk_add_heap(walk, start, tail_address(first_arena));
    }
    if (system_bytes == 0 || (head.flags & ARENA_IS_SCATTERED))
        return (struct first_arena_rest){ .top = top, .missing_bytes = system_bytes };
    list_break_area(walk, top, system_bytes);
    return (struct first_arena_rest){ .top = top };
}
