#include "scanner/heuristics.h"

#include <string.h>

#include "scanner/habits.h"
#include "scanner/hashbrown.h"

enum {
    WORD = sizeof(uintptr_t),
    STRING_HEADER_BYTES = 3 * WORD,
    LOWEST_VTABLE_ADDRESS = 4096,
    VTABLE_WORDS_READ = 21,
    VTABLE_FUNCTIONS_NEEDED = 2,
    MOST_ROUNDING_BYTES = 32,
};

/* A word that cannot be read is given as 0, which satisfies no heuristic. */
static uintptr_t read_word(const struct scan_heap *heap, uintptr_t address)
{
    struct address_range wanted = { address, address + WORD }, part;
    const void *bytes = heap->memory.first_readable(heap->memory.context, wanted, &part);
    uintptr_t word = 0;

    if (bytes != NULL && part.start == wanted.start && part.end == wanted.end)
        memcpy(&word, bytes, sizeof word);
    return word;
}

/* Memcheck's test: the table lies in a mapped file, and its first two words that are not NULL point to code. */
static bool is_vtable(const struct scan_heap *heap, uintptr_t address)
{
    bool is_executable;
    int functions = 0;

    if (address % WORD != 0 || address < LOWEST_VTABLE_ADDRESS)
        return false;
    uintptr_t end = heap->file_mapping_end(heap->context, address, &is_executable);
    for (int i = 0; i < VTABLE_WORDS_READ && address + WORD <= end; i++, address += WORD) {
        uintptr_t entry = read_word(heap, address);

        if (entry == 0)
            continue;
        if (heap->file_mapping_end(heap->context, entry, &is_executable) == 0 || !is_executable)
            return false;
        if (++functions == VTABLE_FUNCTIONS_NEEDED)
            return true;
    }
    return false;
}

bool heuristics_is_empty_array(const struct scan_heap *heap, const struct scan_block *block)
{
    return (heap->heuristics >> HEURISTIC_NEWARRAY & 1) && heuristics_fits_empty_array(block->size) &&
           read_word(heap, block->start + block->size - WORD) == 0;
}

/* How many bytes fewer than its size the program may have asked for. An allocator rounds a size up, may throw in a rest
 * that is too small for a block, and gives a large block whole pages. What counts as large is a setting, so this
 * goes by whether the block ends with a page, give or take a word. */
static size_t slack_of(const struct scan_heap *heap, const struct scan_block *block)
{
    if (!(heap->traits(heap->context, block->site) & TRAIT_SIZE_IS_ROUNDED))
        return 0;

    const size_t page_bytes = heap->memory.page_bytes;
    const bool has_whole_pages =
        block->size + MOST_ROUNDING_BYTES >= page_bytes && (block->start + block->size + WORD) % page_bytes <= WORD;

    return has_whole_pages ? page_bytes + MOST_ROUNDING_BYTES : MOST_ROUNDING_BYTES;
}

/* Whether what follows a header can have been asked for as `size_bytes`. */
static bool can_fill(const struct scan_heap *heap, const struct scan_block *block, size_t header_bytes,
                     size_t size_bytes)
{
    return size_bytes <= block->size - header_bytes && block->size - header_bytes - size_bytes <= slack_of(heap, block);
}

/* With a rounded size, the pointer from new T[0] lies inside its block. */
static bool can_hold_elements(const struct scan_heap *heap, const struct scan_block *block, size_t count)
{
    const size_t room_bytes = block->size - WORD;

    return count == 0 ? can_fill(heap, block, WORD, 0)
                      : count <= room_bytes && can_fill(heap, block, WORD, room_bytes / count * count);
}

/* What each heuristic takes the block for:
 * - stdstring: a reference-counted std::string. Its characters follow a length, a capacity and a count.
 * - length64: data that follows its own length in bytes, as SQLite allocates it.
 * - newarray: the elements of new T[n], which follow n.
 * - multipleinheritance: an object that is held by a later base class. It and that base each start with a vtable. */
static bool holds(const struct scan_heap *heap, enum leak_heuristic heuristic, const struct scan_block *block,
                  uintptr_t pointer, uintptr_t first_word)
{
    size_t offset = pointer - block->start;

    switch (heuristic) {
    case HEURISTIC_STDSTRING: {
        if (offset != STRING_HEADER_BYTES)
            return false;
        size_t capacity = read_word(heap, block->start + WORD);
        return can_fill(heap, block, STRING_HEADER_BYTES + 1, capacity) && first_word <= capacity;
    }
    case HEURISTIC_LENGTH64:
        return offset == WORD && first_word > 0 && can_fill(heap, block, WORD, first_word);
    case HEURISTIC_NEWARRAY:
        return offset == WORD && can_hold_elements(heap, block, first_word);
    default:
        return pointer % WORD == 0 && is_vtable(heap, first_word) && is_vtable(heap, read_word(heap, pointer));
    }
}

enum leak_heuristic heuristics_explain(const struct scan_heap *heap, const struct scan_block *block, uintptr_t pointer)
{
    uintptr_t first_word = heap->heuristics != 0 ? read_word(heap, block->start) : 0;

    /* The index gives a block for a pointer past its end only if it is an empty array. */
    if (pointer == block->start + block->size)
        return HEURISTIC_NEWARRAY;
    for (enum leak_heuristic heuristic = 0; heuristic < MEMCHECK_HEURISTIC_COUNT; heuristic++)
        if ((heap->heuristics >> heuristic & 1) && holds(heap, heuristic, block, pointer, first_word))
            return heuristic;
    if ((heap->heuristics >> HEURISTIC_HASHBROWN & 1) &&
        hashbrown_has_control_at(heap, block, pointer - block->start, slack_of(heap, block)))
        return HEURISTIC_HASHBROWN;
    return heap->habits != NULL ? habits_explain(heap->habits, heap, block, pointer) : HEURISTIC_COUNT;
}

size_t heuristics_reach(const struct scan_heap *heap, const struct scan_block *block)
{
    const bool may_have_bases =
        (heap->heuristics >> HEURISTIC_MULTIPLEINHERITANCE & 1) && is_vtable(heap, read_word(heap, block->start));

    if (may_have_bases)
        return block->size;
    return 1 + higher_of(heap->habits != NULL ? habits_reach(block) : STRING_HEADER_BYTES,
                         heap->heuristics >> HEURISTIC_HASHBROWN & 1
                             ? hashbrown_find_control(heap, block, slack_of(heap, block))
                             : 0);
}
