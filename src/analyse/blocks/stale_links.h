/* stale_links: recognises the pointers that glibc itself has left in a block, from the time when that memory was free.
 * Context: any, threads stopped included.
 *
 * A free chunk has "links" to the headers of other free chunks, and nothing clears them when it is handed out again. A
 * header's first word is also the last usable word of the block before it. So where blocks are not scrubbed, each such
 * link would make a lost block look indirectly or possibly lost. */
#ifndef LEAKSCAN_ANALYSE_BLOCKS_STALE_LINKS_H
#define LEAKSCAN_ANALYSE_BLOCKS_STALE_LINKS_H

#include "image/image.h"
#include "index/block_source.h"

/* For a word at `place` that points to the last usable word of a block. */
bool stale_links_include(const struct image *image, const struct block_tree *blocks, uintptr_t place);

#endif
