#include "track/described/chunk_pools.h"

#include "track/described/address_table.h"
#include "track/described/word_marks.h"
#include "track/state/thread_state.h"

/* A pool's entry has its red zone's size, its flags and its chunks. A chunk's has its size and its site. */
static struct address_table pools;
static struct address_table blocks;

static struct address_range range_of(const struct table_entry *chunk)
{
    return (struct address_range){ chunk->key, chunk->key + chunk->word };
}

static void put_chunk(struct address_table *chunks, struct address_range chunk, uint32_t site)
{
    address_table_put(chunks,
                      &(struct table_entry){ .key = chunk.start, .word = chunk.end - chunk.start, .number = site });
}

static void add_chunk(struct address_table *chunks, struct address_range chunk, size_t red_zone_bytes, uint32_t site)
{
    word_marks_reveal(chunk);
    put_chunk(chunks, chunk, site);
    word_marks_hide((struct address_range){ chunk.start - red_zone_bytes, chunk.start });
    word_marks_hide((struct address_range){ chunk.end, chunk.end + red_zone_bytes });
    this_thread.allocated_bytes += chunk.end - chunk.start;
    this_thread.allocated_blocks++;
}

static void free_chunk(struct address_table *chunks, struct table_entry *chunk)
{
    if (chunk == NULL)
        return;
    word_marks_hide(range_of(chunk));
    address_table_remove(chunks, chunk);
}

static void free_blocks_in(struct address_range range)
{
    struct table_entry *block;

    for (size_t position = 0; (block = address_table_next(&blocks, &position)) != NULL;)
        if (block->key >= range.start && range_of(block).end <= range.end)
            free_chunk(&blocks, block);
}

void chunk_pools_create(uintptr_t anchor, size_t red_zone_bytes, unsigned flags)
{
    if (!chunk_pools_have(anchor))
        address_table_put(&pools, &(struct table_entry){
                                      .key = anchor, .number = (uint32_t)red_zone_bytes, .flags = (uint8_t)flags });
}

void chunk_pools_destroy(uintptr_t anchor)
{
    struct table_entry *pool = address_table_find(&pools, anchor);

    if (pool == NULL)
        return;
    chunk_pools_trim(anchor, (struct address_range){ 0 });
    address_table_remove(&pools, pool);
}

void chunk_pools_move(uintptr_t anchor, uintptr_t new_anchor)
{
    const struct table_entry *pool = address_table_find(&pools, anchor);

    if (pool == NULL || anchor == new_anchor)
        return;

    struct table_entry moved = *pool;
    moved.key = new_anchor;
    if (address_table_put(&pools, &moved))
        address_table_remove(&pools, address_table_find(&pools, anchor));
}

bool chunk_pools_have(uintptr_t anchor)
{
    return address_table_find(&pools, anchor) != NULL;
}

void chunk_pools_allocate(uintptr_t anchor, struct address_range chunk, uint32_t site)
{
    struct table_entry *pool = address_table_find(&pools, anchor);

    if (pool != NULL)
        add_chunk(&pool->table, chunk, pool->number, site);
}

void chunk_pools_free(uintptr_t anchor, uintptr_t start)
{
    struct table_entry *pool = address_table_find(&pools, anchor);
    struct table_entry *chunk = pool != NULL ? address_table_find(&pool->table, start) : NULL;

    if (chunk == NULL)
        return;
    if (pool->flags & POOL_FREES_ITS_BLOCKS)
        free_blocks_in(range_of(chunk));
    free_chunk(&pool->table, chunk);
}

/* Memcheck leaves it to the program to say which of the bytes are valid. Here they all are, lest a pointer be missed.
 */
void chunk_pools_change(uintptr_t anchor, uintptr_t start, struct address_range chunk)
{
    struct table_entry *pool = address_table_find(&pools, anchor);
    const struct table_entry *old = pool != NULL ? address_table_find(&pool->table, start) : NULL;

    if (old == NULL)
        return;
    word_marks_reveal(chunk);
    put_chunk(&pool->table, chunk, old->number);
    if (start != chunk.start)
        address_table_remove(&pool->table, address_table_find(&pool->table, start));
}

void chunk_pools_trim(uintptr_t anchor, struct address_range kept)
{
    struct table_entry *pool = address_table_find(&pools, anchor), *chunk;
    struct table_entry beheaded = { .word = 0 }; /* Its key changes, which must wait until the walk is over. */

    for (size_t position = 0; pool != NULL && (chunk = address_table_next(&pool->table, &position)) != NULL;) {
        const struct address_range whole = range_of(chunk), part = range_overlap(whole, kept);

        if (part.start >= part.end && !range_contains(kept, whole.start)) {
            free_chunk(&pool->table, chunk);
            continue;
        }
        word_marks_hide((struct address_range){ whole.start, part.start });
        word_marks_hide((struct address_range){ part.end, whole.end });
        chunk->word = part.end - whole.start;
        if (part.start > whole.start)
            beheaded = *chunk;
    }
    if (beheaded.word != 0)
        chunk_pools_change(anchor, beheaded.key, range_overlap(range_of(&beheaded), kept));
}

void chunk_pools_add_block(struct address_range block, size_t red_zone_bytes, uint32_t site)
{
    add_chunk(&blocks, block, red_zone_bytes, site);
}

void chunk_pools_resize_block(struct address_range block, uint32_t site)
{
    const struct table_entry *old = address_table_find(&blocks, block.start);

    if (old == NULL)
        return;
    word_marks_reveal((struct address_range){ range_of(old).end, block.end });
    word_marks_hide((struct address_range){ block.end, range_of(old).end });
    put_chunk(&blocks, block, site);
}

void chunk_pools_free_block(uintptr_t start)
{
    free_chunk(&blocks, address_table_find(&blocks, start));
}

static int list_chunks(const struct address_table *table, bool is_in_pool, bool is_meta, struct list *chunks)
{
    const struct table_entry *chunk;
    int result = 0;

    for (size_t position = 0; result == 0 && (chunk = address_table_next(table, &position)) != NULL;)
        result = list_append(
            chunks, &(struct described_chunk){ chunk->word, chunk->key, chunk->number, is_in_pool, is_meta }, 1);
    return result;
}

int chunk_pools_list(struct list *chunks)
{
    const struct table_entry *pool;
    int result = list_chunks(&blocks, false, false, chunks);

    for (size_t position = 0; result == 0 && (pool = address_table_next(&pools, &position)) != NULL;)
        result = list_chunks(&pool->table, true, pool->flags & POOL_IS_META, chunks);
    return result;
}
