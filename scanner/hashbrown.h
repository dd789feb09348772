/* hashbrown: recognises the tables of Rust's HashMap and HashSet, which the crate of that name implements. A table is
 * held by a pointer to its "control bytes", one for each bucket, which come after the buckets themselves.
 * Context: any. */
#ifndef LEAKSCAN_SCANNER_HASHBROWN_H
#define LEAKSCAN_SCANNER_HASHBROWN_H

#include "scanner/heap.h"

/* Whether the block is a table whose control bytes start at `offset`. The program may have asked for up to
 * `slack_bytes` less than the block's size. */
bool hashbrown_has_control_at(const struct scan_heap *heap, const struct scan_block *block, size_t offset,
                              size_t slack_bytes);

/* The highest such offset, or 0. It takes time in proportion to `slack_bytes`. */
size_t hashbrown_find_control(const struct scan_heap *heap, const struct scan_block *block, size_t slack_bytes);

#endif
