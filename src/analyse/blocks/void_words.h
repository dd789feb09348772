/* void_words: the words that are no pointers, by what a program has said in client requests: those that it has marked
 * so, and the dead frames of its fibers.
 * Context: any, threads stopped included. */
#ifndef LEAKSCAN_ANALYSE_BLOCKS_VOID_WORDS_H
#define LEAKSCAN_ANALYSE_BLOCKS_VOID_WORDS_H

#include "image/image.h"
#include "index/block_source.h"
#include "scanner/marker.h"

/* Sets heap->void_words, if there can be any. Returns 0 or -ENOMEM. */
int void_words_find(const struct image *image, const struct block_source *blocks, const struct scan_roots *roots,
                    struct scan_heap *heap);

#endif
