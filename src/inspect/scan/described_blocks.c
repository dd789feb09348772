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

    if (block_tree_overlaps(described->outer_chunks, range))
        return true;
    return chunk->is_meta ? block_tree_find(described->chunks, chunk->start, &inner)
                          : block_tree_overlaps(described->chunks, range);
}

static int add_chunk(const struct described_blocks *described, const struct described_chunk *chunk,
                     struct warnings *warnings)
{
    struct block_tree *tree = chunk->is_meta ? described->outer_chunks : described->chunks;
    const uintptr_t word = align_down(chunk->start, WORD_BYTES);
    struct block_record other;

    if (holds_others(described, chunk)) {
        /* Memcheck aborts over this. The chunk may just as well be one whose MEMPOOL_FREE was forgotten. */
        if (chunk->is_in_pool && !chunk->is_meta)
            warnings_fail(warnings, "some chunks of a pool overlap other chunks", 0,
                          "those are not checked. Create a pool that holds others with VALGRIND_MEMPOOL_METAPOOL.");
        return 0;
    }
    /* The tree's finest tier has one slot for each word. */
    if (chunk->size < 2 * WORD_BYTES &&
        block_tree_find_first_in(tree, (struct address_range){ word, word + WORD_BYTES }, &other)) {
        warnings_fail(warnings, "some chunks of a pool start in the same word as another", 0,
                      "those are not checked. Align the pool's chunks to 8 bytes.");
        return 0;
    }
    return block_tree_insert(tree, &(struct block_record){ chunk->start, chunk->size, chunk->size, chunk->site, NULL },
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
    if (chunks.count == 0)
        return 0;
    source->chunks = described->chunks = scan_memory_take(sizeof *described->chunks);
    source->outer_chunks = described->outer_chunks = scan_memory_take(sizeof *described->outer_chunks);
    if (described->chunks == NULL || described->outer_chunks == NULL)
        return -ENOMEM;
    list_sort(&chunks, is_further_in);
    for (size_t i = 0; i < chunks.count && result == 0; i++)
        result = add_chunk(described, (const struct described_chunk *)chunks.items + i, warnings);
    return result;
}

void described_blocks_end(struct described_blocks *described)
{
    if (described->chunks != NULL)
        block_tree_destroy(described->chunks);
    if (described->outer_chunks != NULL)
        block_tree_destroy(described->outer_chunks);
    *described = (struct described_blocks){ 0 };
}
