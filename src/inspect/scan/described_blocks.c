#include "inspect/scan/described_blocks.h"

#include <errno.h>

#include "image/own/scan_memory.h"
#include "track/described/chunk_pools.h"
#include "track/described/fiber_list.h"
#include "track/described/word_marks.h"

static bool is_further_in(const void *left_item, const void *right_item)
{
    const struct described_chunk *left = left_item, *right = right_item;

    return left->size != right->size ? left->size < right->size : left->is_meta < right->is_meta;
}

/* Chunks come smallest first. One that holds others is left out, as a heap block would be, unless it is a metapool's.
 * Even that is left out if another starts where it does, since a pointer to there can count for only one of them. */
static bool holds_others(const struct described_blocks *described, const struct described_chunk *chunk)
{
    const struct address_range range = { chunk->start, chunk->start + higher_of(chunk->size, 1) };
    struct block_record inner;

    if (described->outer_chunks != NULL && block_tree_overlaps(described->outer_chunks, range))
        return true;
    for (size_t i = 0; i < CHUNK_TREE_COUNT && described->chunks[i] != NULL; i++)
        if (chunk->is_meta ? block_tree_find(described->chunks[i], chunk->start, &inner)
                           : block_tree_overlaps(described->chunks[i], range))
            return true;
    return false;
}

static bool has_slot_for(const struct block_tree *tree, const struct described_chunk *chunk)
{
    const uintptr_t word = align_down(chunk->start, WORD_BYTES);
    struct block_record other;

    return tree == NULL || chunk->size >= 2 * WORD_BYTES ||
           !block_tree_find_first_in(tree, (struct address_range){ word, word + WORD_BYTES }, &other);
}

/* No two chunks start at the same byte, so some tree has a slot. A metapool's chunk that is too small for the outer
 * tree can go with the others. */
static struct block_tree **choose_tree(struct described_blocks *described, const struct described_chunk *chunk)
{
    size_t index = 0;

    if (chunk->is_meta && has_slot_for(described->outer_chunks, chunk))
        return &described->outer_chunks;
    while (index + 1 < CHUNK_TREE_COUNT && !has_slot_for(described->chunks[index], chunk))
        index++;
    return &described->chunks[index];
}

static int add_chunk(struct described_blocks *described, const struct described_chunk *chunk, struct warnings *warnings)
{
    if (holds_others(described, chunk)) {
        /* Memcheck aborts over this. The chunk may just as well be one whose MEMPOOL_FREE was forgotten. */
        if (chunk->is_in_pool && !chunk->is_meta)
            warnings_fail(warnings, "some chunks of a pool overlap other chunks", 0,
                          "those are not checked. Create a pool that holds others with VALGRIND_MEMPOOL_METAPOOL.");
        return 0;
    }

    struct block_tree **tree = choose_tree(described, chunk);

    if (*tree == NULL)
        *tree = scan_memory_take(sizeof **tree);
    if (*tree == NULL)
        return -ENOMEM;
    return block_tree_insert(*tree, &(struct block_record){ chunk->start, chunk->size, chunk->size, chunk->site, NULL },
                             chunk->size);
}

int described_blocks_list(struct described_blocks *described, struct warnings *warnings, struct block_source *source)
{
    struct list chunks = SCAN_LIST(struct described_chunk);
    int result = 0;

    described->fiber_stacks = SCAN_LIST(struct address_range);
    if (chunk_pools_list(&chunks) < 0 || fiber_list_collect(&described->fiber_stacks) < 0)
        return -ENOMEM;
    source->fiber_stacks = &described->fiber_stacks;
    source->is_void_word = word_marks_exist() ? word_marks_make_void : NULL;
    list_sort(&chunks, is_further_in);
    for (size_t i = 0; i < chunks.count && result == 0; i++)
        result = add_chunk(described, (const struct described_chunk *)chunks.items + i, warnings);
    for (size_t i = 0; i < CHUNK_TREE_COUNT; i++)
        source->chunks[i] = described->chunks[i];
    source->outer_chunks = described->outer_chunks;
    return result;
}

void described_blocks_end(struct described_blocks *described)
{
    for (size_t i = 0; i < CHUNK_TREE_COUNT && described->chunks[i] != NULL; i++)
        block_tree_destroy(described->chunks[i]);
    if (described->outer_chunks != NULL)
        block_tree_destroy(described->outer_chunks);
    *described = (struct described_blocks){ 0 };
}
