#include "libc/glibc/chunk_caches.h"

#include "index/records.h"

/* A thread's cache (tcache_perthread_struct) is a 16-bit count for each of its lists, and then a pointer for each. From
 * glibc 2.42 on it has more lists, for larger blocks, and counts the free places in each. */
enum {
    SMALL_LIST_COUNT = 64,
    LATER_LIST_COUNT = 76,
    BYTES_FOR_EACH_LIST = sizeof(uint16_t) + WORD_BYTES,
    SAFE_LINKING_SHIFT = 12,
    FARTHEST_TLS_BYTES = 1 << 20,
    MOST_LIBC_TLS_BYTES = 256,
    MALLOCS_TLS_BYTES = 4 * WORD_BYTES,
};

enum link_target {
    LINKS_TO_BLOCKS = 0,                        /* In a thread's cache. */
    LINKS_TO_CHUNKS = GLIBC_CHUNK_HEADER_BYTES, /* In a fast bin. */
};

#define LINK_BROKEN UINTPTR_MAX

struct thread_cache {
    size_t list_count;
    uint16_t counts[LATER_LIST_COUNT];
    uintptr_t firsts[LATER_LIST_COUNT];
};

/* From glibc 2.32 on, "safe-linking" XORs a link with the number of the page that it lies in. A scrambled link is
 * hardly ever a block's address, so both readings are tried. Returns the next block, 0 at the end, or LINK_BROKEN. */
static uintptr_t follow_link(const struct memory_view *memory, const struct block_tree *blocks, uintptr_t block,
                             enum link_target target)
{
    const uintptr_t link = memory_word(memory, block);
    const uintptr_t readings[] = { link ^ block >> SAFE_LINKING_SHIFT, link };
    struct block_record next;

    for (size_t i = 0; i < COUNT_OF(readings); i++) {
        if (readings[i] == 0)
            return 0;
        if (block_tree_find_start(blocks, readings[i] + target, &next))
            return next.start;
    }
    return LINK_BROKEN;
}

/* While free merges a chunk with its neighbours, that still looks used, and the thread may hold only their headers. The
 * next one's lies in the block's last word. The previous one's leads to the block by its size. */
void libc_blocks_in_hand(const struct memory_view *memory, const struct block_tree *blocks, uintptr_t word,
                         uintptr_t starts[LIBC_BLOCKS_IN_HAND])
{
    const uintptr_t own_block = word + GLIBC_CHUNK_HEADER_BYTES;
    const size_t size_bytes = word % GLIBC_CHUNK_HEADER_BYTES == 0 ? chunk_size(chunk_header(memory, word)) : 0;
    struct block_record block;

    starts[0] = block_tree_find(blocks, word, &block) ? block.start : 0;
    starts[1] = block_tree_find_start(blocks, own_block, &block) ||
                        block_tree_find_start(blocks, own_block + size_bytes, &block)
                    ? block.start
                    : 0;
}

uintptr_t libc_next_cached_block(const struct memory_view *memory, const struct block_tree *blocks,
                                 const struct block_record *block)
{
    const uintptr_t next = follow_link(memory, blocks, block->start, LINKS_TO_CHUNKS);

    return next != LINK_BROKEN ? next : 0;
}

/* A block that has been removed is not found again, so a list that loops breaks off. */
static void remove_list(struct libc_walk *walk, uintptr_t block, enum link_target target)
{
    struct block_record removed;

    for (uintptr_t previous = block; block != 0; block = follow_link(walk->memory, walk->blocks, block, target)) {
        if (!block_tree_remove(walk->blocks, block, &removed)) {
            libc_walk_note(walk, WALK_BROKEN_CACHE, previous);
            return;
        }
        walk->block_count--;
        previous = block;
    }
}

/* Like any block, a cache may have been given the rest of a free chunk that was too small to split off. */
static bool read_cache(const struct libc_walk *walk, const struct block_record *block, struct thread_cache *cache)
{
    const size_t count = block->size < LATER_LIST_COUNT * BYTES_FOR_EACH_LIST ? SMALL_LIST_COUNT : LATER_LIST_COUNT;
    const size_t count_bytes = count * sizeof *cache->counts;

    cache->list_count = count;
    return block->size - count * BYTES_FOR_EACH_LIST < GLIBC_SMALLEST_CHUNK_BYTES &&
           memory_copy(walk->memory, block->start, cache->counts, count_bytes) &&
           memory_copy(walk->memory, block->start + count_bytes, cache->firsts, count * WORD_BYTES);
}

static void remove_cache(struct libc_walk *walk, uintptr_t start, const struct thread_cache *cache)
{
    struct block_record removed;

    walk->block_count -= block_tree_remove(walk->blocks, start, &removed);
    for (size_t i = 0; i < cache->list_count; i++)
        remove_list(walk, cache->firsts[i], LINKS_TO_BLOCKS);
}

static bool is_libc_data(const struct libc_walk *walk, uintptr_t address)
{
    for (size_t i = 0; i < walk->libc_data->count; i++)
        if (range_contains(((const struct address_range *)walk->libc_data->items)[i], address))
            return true;
    return false;
}

/* Where TLS lies above the thread pointer, any small number looks like an offset, and may lead to a variable of the
 * program's. libc's own begin with pointers into its data, such as that to the global locale. */
static bool is_offset_in_libcs_tls(const struct libc_walk *walk, uintptr_t offset)
{
    const uintptr_t *thread_pointers = walk->thread_pointers->items;

    if (offset % WORD_BYTES != 0 || (walk->memory->cpu->has_tls_above ? offset : -offset) - 1 >= FARTHEST_TLS_BYTES)
        return false;
    if (!walk->memory->cpu->has_tls_above)
        return true;
    for (size_t i = 0; i < walk->thread_pointers->count; i++)
        for (size_t back = WORD_BYTES; back <= lower_of(offset, MOST_LIBC_TLS_BYTES); back += WORD_BYTES)
            if (is_libc_data(walk, memory_word(walk->memory, thread_pointers[i] + offset - back)))
                return true;
    return false;
}

static bool remove_caches_at(struct libc_walk *walk, uintptr_t offset)
{
    const uintptr_t *thread_pointers = walk->thread_pointers->items;
    struct thread_cache cache;
    struct block_record block;
    bool has_found = false;

    for (size_t i = 0; i < walk->thread_pointers->count; i++) {
        if (block_tree_find_start(walk->blocks, memory_word(walk->memory, thread_pointers[i] + offset), &block) &&
            read_cache(walk, &block, &cache)) {
            remove_cache(walk, block.start, &cache);
            has_found = true;
        }
    }
    return has_found;
}

/* libc reaches its thread-local variables through offsets from the thread pointer, which the loader has put among its
 * data. One of those variables points to the cache. On aarch64, all of malloc's share the offset of the first. Returns
 * whether any was found. */
static bool remove_caches_of_threads(struct libc_walk *walk, struct address_range data)
{
    const size_t shared_bytes = walk->memory->cpu->has_tls_above ? MALLOCS_TLS_BYTES : WORD_BYTES;
    bool has_found = false;

    for (uintptr_t place = align_up(data.start, WORD_BYTES); place < data.end; place += WORD_BYTES) {
        const uintptr_t offset = memory_word(walk->memory, place);

        for (size_t added = 0; added < shared_bytes && is_offset_in_libcs_tls(walk, offset); added += WORD_BYTES)
            has_found |= remove_caches_at(walk, offset + added);
    }
    return has_found;
}

/* Each cached block has the same "key" in its second word, by which free notices a second call for it. */
static bool is_list_sound(const struct libc_walk *walk, const struct thread_cache *cache, size_t index, size_t length)
{
    const size_t usable_bytes = GLIBC_SMALLEST_CHUNK_BYTES + index * GLIBC_CHUNK_HEADER_BYTES - LIBC_BLOCK_GAP_BYTES;
    uintptr_t start = cache->firsts[index];
    const uintptr_t key = length > 0 ? memory_word(walk->memory, start + WORD_BYTES) : 0;
    struct block_record block;

    for (; length > 0; length--, start = follow_link(walk->memory, walk->blocks, start, LINKS_TO_BLOCKS))
        if (key == 0 || !block_tree_find_start(walk->blocks, start, &block) ||
            (index < SMALL_LIST_COUNT && block.size != usable_bytes) ||
            memory_word(walk->memory, start + WORD_BYTES) != key)
            return false;
    return start == 0;
}

/* Whether it holds some blocks, and each list is as long as its count says. One list may differ, since its thread may
 * have been stopped, or left behind by a fork, between changing the list and the count. */
static bool is_cache_in_use(const struct libc_walk *walk, const struct thread_cache *cache)
{
    size_t places = 0, total = 0, differing = 0;

    for (size_t i = 0; i < cache->list_count; i++)
        places = higher_of(places, cache->counts[i]);
    for (size_t i = 0; i < cache->list_count && differing <= 1; i++) {
        const size_t length = cache->list_count == SMALL_LIST_COUNT ? cache->counts[i] : places - cache->counts[i];

        if (is_list_sound(walk, cache, i, length))
            total += length;
        else
            differing++;
    }
    return total > 0 && differing <= 1;
}

static bool is_cache_empty(const struct thread_cache *cache)
{
    for (size_t i = 0; i < cache->list_count; i++)
        if (cache->firsts[i] != 0 || cache->counts[i] != cache->counts[0])
            return false;
    return (cache->counts[0] == 0) == (cache->list_count == SMALL_LIST_COUNT);
}

/* An empty cache has too little in it to be sure of, so it stays a block, but one that is never lost. The older kind is
 * all zeros, and is known only by its place: a thread's first call makes its arena, and then its cache. */
static void excuse_if_empty_cache(struct libc_walk *walk, const struct block_record *block,
                                  const struct thread_cache *cache)
{
    const size_t before = list_count_up_to(&walk->first_blocks, block->start);
    const bool is_first = before > 0 && ((const uintptr_t *)walk->first_blocks.items)[before - 1] == block->start;

    if (is_cache_empty(cache) && (is_first || cache->list_count == LATER_LIST_COUNT)) {
        *block->mark = SITE_IGNORED;
        walk->has_ignored_blocks = true;
    }
}

/* A key is a random number, and a link is scrambled, in any release that we could fail to know. */
static bool looks_cached(const struct libc_walk *walk, uintptr_t block)
{
    return memory_word(walk->memory, block + WORD_BYTES) >> ADDRESS_BITS != 0 &&
           memory_word(walk->memory, block) == block >> SAFE_LINKING_SHIFT;
}

/* A forked child keeps the caches of its parent's other threads, and a static program has no offsets to go by. So every
 * block of the right size is tried. If no cache is known at all, this also looks for signs of an unknown kind. */
static void remove_other_caches(struct libc_walk *walk, bool knows_any)
{
    struct block_cursor cursor;
    struct block_record block;
    struct thread_cache cache;
    uintptr_t suspect_key = 0;
    bool has_suspects = false;

    block_cursor_start(&cursor, walk->blocks, (struct address_range){ 0, UINTPTR_MAX }, false);
    while (block_cursor_next(&cursor, &block)) {
        const bool fits = read_cache(walk, &block, &cache);

        if (fits)
            excuse_if_empty_cache(walk, &block, &cache);
        if (fits && is_cache_in_use(walk, &cache)) {
            remove_cache(walk, block.start, &cache);
            knows_any = true;
        } else if (!knows_any && looks_cached(walk, block.start)) {
            has_suspects |= suspect_key == memory_word(walk->memory, block.start + WORD_BYTES);
            suspect_key = memory_word(walk->memory, block.start + WORD_BYTES);
        }
    }
    if (!knows_any && has_suspects)
        walk->problems |= WALK_UNKNOWN_CACHE;
}

void chunk_caches_remove(struct libc_walk *walk)
{
    bool knows_any = false;

    for (size_t i = 0; i < walk->fast_bins.count; i++)
        remove_list(walk, ((const uintptr_t *)walk->fast_bins.items)[i] + GLIBC_CHUNK_HEADER_BYTES, LINKS_TO_CHUNKS);
    for (size_t i = 0; i < walk->libc_data->count; i++)
        knows_any |= remove_caches_of_threads(walk, ((const struct address_range *)walk->libc_data->items)[i]);
    list_sort(&walk->first_blocks, list_key_is_before);
    remove_other_caches(walk, knows_any);
}
