/* block_source: the blocks of a process, and what is known about them. The tracker makes one from its own tables. Any
 * other way of listing blocks can fill a tree and do the same.
 * Context: any. Nothing may change the tables while an analysis reads them, but for adding frames and modules. */
#ifndef LEAKSCAN_INDEX_BLOCK_SOURCE_H
#define LEAKSCAN_INDEX_BLOCK_SOURCE_H

#include "index/block_cursor.h"
#include "index/following.h"
#include "index/records.h"
#include "index/stable_array.h"

/* A block that `sample` has chosen by chance. */
struct drawn_block {
    uintptr_t start;
    uint32_t shape_site; /* The one that it would have had otherwise, or SITE_NONE. */
};

enum {
    CHUNK_TREE_COUNT = WORD_BYTES,
    BLOCK_TREE_COUNT = CHUNK_TREE_COUNT + 3,
};

struct block_source {
    /* An analysis writes the blocks' marks, and nothing else. */
    const struct block_tree *heap_blocks;
    /* "Pool blocks": those that the program has carved from larger memory, and declared with leakscan_pool_alloc().
     * A heap block that they are carved from is their "carrier", and its site has SITE_CARRIES_POOL. NULL if there
     * have been none. */
    const struct block_tree *pool_blocks;
    /* "Chunks": those that it has described with client requests. A heap block that holds one is no block itself.
     * A tree has one slot for each word, so chunks that start in the same word go into successive trees. The first NULL
     * ends them. */
    const struct block_tree *chunks[CHUNK_TREE_COUNT];
    const struct block_tree *outer_chunks; /* Those of memcheck's metapools, which may hold others. May be NULL. */
    bool has_ignored_blocks;               /* Some site may have SITE_IGNORED. */
    /* `allocator_mappings` is all the memory of the allocator's that holds no roots, so none need be looked for. */
    bool knows_allocators_memory;
    struct handoff_sampling sampling; /* `has_every_block` is set whenever libc's heap was walked. */
    bool is_allocator_libcs;
    bool has_known_headers; /* libc's chunk headers have been seen to mean what src/libc takes them to. */

    const struct stable_array *sites;   /* Of pointers to struct site. */
    const struct stable_array *frames;  /* Of struct code_frame. */
    const struct stable_array *modules; /* Of items that start with a struct code_module. */
    uintptr_t entry_code;               /* Stands for the allocation function itself, at the top of each stack. */

    /* All that follows may be NULL. */
    const struct stable_array *types;        /* Of struct declared_type. */
    const struct stable_array *shapes;       /* Of struct block_shape. */
    const struct stable_array *drawn_blocks; /* Of struct drawn_block. */
    /* These four are of struct address_range, in no order, and some may be empty. */
    const struct stable_array *allocator_mappings; /* What the allocator has mapped, if we have been told. */
    const struct stable_array *program_breaks;     /* What the program has taken for itself with sbrk. */
    const struct stable_array *pool_areas;         /* Where pool blocks have been carved outside the heap. */
    const struct stable_array *declared_roots;
    const struct list *fiber_stacks; /* Of struct address_range: those registered with a client request. */
    /* Whether a client request has said that the word at `place` is no pointer. */
    bool (*is_void_word)(uintptr_t place, uintptr_t value);
    /* Returns false if no freed block held a pointer to this one. */
    bool (*find_blame)(uintptr_t block, struct blame *blame);
    uint64_t (*find_ordinal)(const struct block_record *block); /* See site_key.h. It is there if find_blame is. */
    const struct following *following;
    /* The number of the frame that `value` belongs to, or FRAME_UNKNOWN_CODE. It lies at `place` in a thread's stack,
     * or in a register if that is 0. */
    uint32_t (*find_frame_owner)(const struct platform_registers *registers, bool was_interrupted, uintptr_t place,
                                 uintptr_t value);
};

/* `reference` may carry SITE_WATCHED. */
static inline const struct site *block_source_site(const struct block_source *source, uint32_t reference)
{
    return *(const struct site **)stable_array_at(source->sites, reference & ~SITE_WATCHED);
}

static inline const struct code_frame *block_source_frame(const struct block_source *source, uint32_t number)
{
    return stable_array_at(source->frames, number);
}

static inline const struct code_module *block_source_module(const struct block_source *source, uint32_t number)
{
    return stable_array_at(source->modules, number);
}

static inline struct address_range range_at(const struct stable_array *ranges, uint32_t index)
{
    return *(const struct address_range *)stable_array_at(ranges, index);
}

/* From the heap's own blocks, which are number 0, to those that lie innermost. Any other may be NULL. */
static inline const struct block_tree *block_source_tree(const struct block_source *source, size_t number)
{
    if (number < 2)
        return number == 0 ? source->heap_blocks : source->outer_chunks;
    return number - 2 < CHUNK_TREE_COUNT ? source->chunks[number - 2] : source->pool_blocks;
}

static inline bool block_source_has_chunks(const struct block_source *source)
{
    return source->chunks[0] != NULL || source->outer_chunks != NULL;
}

static inline bool block_source_is_carved(const struct block_source *source)
{
    return source->pool_blocks != NULL || block_source_has_chunks(source);
}

/* Finds the innermost pool block or chunk that `address` points to. */
static inline bool block_source_find_carved(const struct block_source *source, uintptr_t address,
                                            struct block_record *block)
{
    if (source->pool_blocks != NULL && block_tree_find(source->pool_blocks, address, block))
        return true;
    for (size_t i = 0; i < CHUNK_TREE_COUNT && source->chunks[i] != NULL; i++)
        if (block_tree_find(source->chunks[i], address, block))
            return true;
    return source->outer_chunks != NULL && block_tree_find(source->outer_chunks, address, block);
}

/* Likewise, or else the heap block. */
static inline bool block_source_find(const struct block_source *source, uintptr_t address, struct block_record *block)
{
    return block_source_find_carved(source, address, block) || block_tree_find(source->heap_blocks, address, block);
}

#endif
