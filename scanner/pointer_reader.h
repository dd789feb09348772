/* pointer_reader: turns ranges of memory into batches of pointers with the blocks that they point to.
 * Context: any. Pending ranges wait on an explicit stack, because a long linked list would overflow the call stack. */
#ifndef LEAKSCAN_SCANNER_POINTER_READER_H
#define LEAKSCAN_SCANNER_POINTER_READER_H

#include "platform/cpu.h"
#include "scanner/settled_map.h"

/* Looking many pointers up together lets the index overlap their cache misses. */
enum {
    POINTER_BATCH_SIZE = 128
};

struct pointer_reader {
    const struct scan_heap *heap;
    struct list pending; /* Of struct scan_region. */
    /* Whether a block with this mark is "settled": no interior pointer to it can change the outcome of this pass any
     * more. The reader may then drop such pointers without looking them up. */
    bool (*is_settled)(uint8_t mark);
    /* If set, says how many bytes at the start of such a block are left out. */
    size_t (*unsettled_bytes)(const struct scan_block *block);
    /* A possibly lost block is settled too, but for the places at which a heuristic could explain a pointer. */
    bool settles_possible;
    bool is_settling;
    struct settled_map settled;
    size_t batch_count;
    size_t count;
    uintptr_t values[POINTER_BATCH_SIZE + PLATFORM_SPARE_WORDS];
    uintptr_t places[POINTER_BATCH_SIZE + PLATFORM_SPARE_WORDS]; /* Where each value was read. */
    struct scan_block targets[POINTER_BATCH_SIZE];
};

void pointer_reader_init(struct pointer_reader *reader, const struct scan_heap *heap, bool (*is_settled)(uint8_t mark));

/* These queue memory for reading, and return 0 or -ENOMEM. Only the readable parts of a block are queued. */
int pointer_reader_add_region(struct pointer_reader *reader, struct scan_region region);
int pointer_reader_add_block(struct pointer_reader *reader, const struct scan_block *block);

/* Says that no pointer to the block's start matters any more. */
static inline void pointer_reader_settle_start(struct pointer_reader *reader, const struct scan_block *block)
{
    if (reader->is_settling && block->start % SETTLED_GRANULE_BYTES == 0 && block->extent >= SETTLED_GRANULE_BYTES)
        settled_map_add_granule(&reader->settled, block->start);
}

/* Fills in `count` values, places and targets. A target's mark is NULL if the value points to no block. Returns false
 * when nothing is pending. */
bool pointer_reader_next(struct pointer_reader *reader);

#endif
