#include "libc/glibc/walk.h"

#include <string.h>

#include "libc/glibc/arenas.h"
#include "libc/glibc/heaps.h"
#include "libc/glibc/mapped_chunks.h"

enum {
    TLS_SLOT_BYTES = 2 * WORD_BYTES,
    FEWEST_TLS_SLOTS = 14, /* DTV_SURPLUS */
    EXTRA_TLS_SLOTS = 2,   /* For the count, and the generation. */
};

/* Goes over the pages in use that lie in no arena's memory so far. The first `known_count` heaps are in order. */
static void search_pages(struct libc_walk *walk, struct address_range wanted, size_t known_count,
                         struct first_arena_rest *rest, struct mapped_total *mapped)
{
    const struct memory_view *memory = walk->memory;
    struct address_range part;

    while (wanted.start < wanted.end && memory->first_readable(memory->context, wanted, &part) != NULL) {
        for (wanted.start = align_up(part.start, memory->page_bytes); wanted.start < part.end;) {
            const uintptr_t page = wanted.start;
            struct list known = walk->heaps;

            known.count = known_count;
            const size_t before = list_count_up_to(&known, page);
            uintptr_t end = before > 0 ? ((const struct address_range *)known.items)[before - 1].end : 0;

            if (end <= page)
                end = mapped_chunk_try(walk, page, mapped);
            if (end <= page && rest->missing_bytes > 0)
                end = arenas_search(walk, rest, (struct address_range){ page, page + memory->page_bytes });
            wanted.start = align_up(higher_of(end, page + 1), memory->page_bytes);
        }
    }
}

bool libc_walk_heap(struct libc_walk *walk)
{
    struct mapped_total mapped = { 0 };
    uintptr_t arena = 0;

    for (size_t i = 0; i < walk->libc_data->count && arena == 0; i++)
        arena = libc_find_first_arena(walk->memory, ((const struct address_range *)walk->libc_data->items)[i]);
    if (arena == 0)
        return false;
    walk->fast_bins = walk->first_blocks = LIST_OF(uintptr_t, walk->heaps.allocate);

    struct first_arena_rest rest = arenas_list(walk, arena);
    const size_t known_count = walk->heaps.count;

    list_sort(&walk->heaps, list_key_is_before);
    for (size_t i = 0; i < walk->anonymous->count; i++)
        search_pages(walk, ((const struct address_range *)walk->anonymous->items)[i], known_count, &rest, &mapped);
    arenas_check_rest(walk, &rest);
    if (!mapped_chunks_agree(walk, mapped))
        walk->problems |= WALK_MAPPED_DIFFER;
    chunk_caches_remove(walk);
    return true;
}

static bool is_allocator_function(const char *name)
{
    static const char *const parts[] = { "alloc", "free", "memalign", "mall", "morecore" };

    for (size_t i = 0; i < COUNT_OF(parts); i++)
        if (strstr(name, parts[i]) != NULL)
            return true;
    return false;
}

void libc_narrow_allocator_code(struct address_range *code, uintptr_t inside, struct address_range function,
                                const char *name)
{
    if (!range_contains(*code, function.start) || is_allocator_function(name))
        return;
    if (function.start < inside)
        code->start = lower_of(function.end, inside);
    else
        code->end = function.start;
}

/* Its first slot has the number of slots for modules, and a zero. malloc may have given it 16 bytes too many. */
bool libc_is_tls_vector(const struct memory_view *memory, const struct block_record *block)
{
    const size_t slots = block->size / TLS_SLOT_BYTES, count = memory_word(memory, block->start);

    return count >= FEWEST_TLS_SLOTS && count < slots && slots - count - EXTRA_TLS_SLOTS <= 1 &&
           memory_word(memory, block->start + WORD_BYTES) == 0;
}

/* A module's slot has the aligned address of its TLS, and then the address that malloc gave. */
bool libc_next_tls_block(const struct memory_view *memory, const struct block_tree *blocks,
                         const struct block_record *vector, size_t *slot, struct block_record *block)
{
    while (*slot + EXTRA_TLS_SLOTS < vector->size / TLS_SLOT_BYTES) {
        const uintptr_t place = vector->start + (EXTRA_TLS_SLOTS + (*slot)++) * TLS_SLOT_BYTES;

        if (block_tree_find_start(blocks, memory_word(memory, place + WORD_BYTES), block) &&
            memory_word(memory, place) - block->start < block->size)
            return true;
    }
    return false;
}
