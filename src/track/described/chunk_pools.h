/* chunk_pools: the blocks that a program describes with client requests. Memcheck calls them "chunks". Each is in a
 * pool, which is known by any word that the program likes, its "anchor". Those of MALLOCLIKE_BLOCK have a pool of their
 * own.
 * Context: ordinary process. Writers hold the track lock, and a scan reads without it.
 *
 * A request that memcheck would report as a misuse, such as one for an unknown pool, does nothing. */
#ifndef LEAKSCAN_TRACK_DESCRIBED_CHUNK_POOLS_H
#define LEAKSCAN_TRACK_DESCRIBED_CHUNK_POOLS_H

#include "platform/platform.h"
#include "scanner/list.h"

/* As valgrind.h has them. */
enum pool_flag {
    POOL_FREES_ITS_BLOCKS = 1 << 0, /* Freeing a chunk frees the MALLOCLIKE_BLOCKs in it. */
    POOL_IS_META = 1 << 1,          /* Its chunks are blocks even while others lie in them. */
};

struct described_chunk {
    size_t size;
    uintptr_t start;
    uint32_t site;
    bool is_in_pool; /* Otherwise it is from MALLOCLIKE_BLOCK. */
    bool is_meta;
};

void chunk_pools_create(uintptr_t anchor, size_t red_zone_bytes, unsigned flags);
void chunk_pools_destroy(uintptr_t anchor);
void chunk_pools_move(uintptr_t anchor, uintptr_t new_anchor);
bool chunk_pools_have(uintptr_t anchor);

void chunk_pools_allocate(uintptr_t anchor, struct address_range chunk, uint32_t site);
void chunk_pools_free(uintptr_t anchor, uintptr_t start);
void chunk_pools_change(uintptr_t anchor, uintptr_t start, struct address_range chunk);

/* Frees whatever lies outside the range. */
void chunk_pools_trim(uintptr_t anchor, struct address_range kept);

/* MALLOCLIKE_BLOCK, RESIZEINPLACE_BLOCK and FREELIKE_BLOCK. */
void chunk_pools_add_block(struct address_range block, size_t red_zone_bytes, uint32_t site);
void chunk_pools_resize_block(struct address_range block, uint32_t site);
void chunk_pools_free_block(uintptr_t start);

/* Appends every struct described_chunk. Returns 0 or -ENOMEM. */
int chunk_pools_list(struct list *chunks);

#endif
