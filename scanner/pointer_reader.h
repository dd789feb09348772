/* pointer_reader: turns ranges of memory into batches of pointers with the blocks that they point to.
 * Context: any. Pending ranges wait on an explicit stack, because a long linked list would overflow the call stack. */
#ifndef LEAKSCAN_SCANNER_POINTER_READER_H
#define LEAKSCAN_SCANNER_POINTER_READER_H

#include "scanner/settled_map.h"

/* Looking many pointers up together lets the index overlap their cache misses. */
enum {
    POINTER_BATCH_SIZE = 64
};

struct pointer_reader {
    const struct scan_heap *heap;
    struct list pending; /* Of struct scan_region. */
    /* Whether pointers past the start of a block with this mark can be dropped from now on. */
    bool (*is_settled)(uint8_t mark);
    struct settled_map settled;
    size_t batch_count;
    size_t count;
    uintptr_t values[POINTER_BATCH_SIZE];
    uintptr_t places[POINTER_BATCH_SIZE]; /* Where each value was read. */
    struct scan_block targets[POINTER_BATCH_SIZE];
};

void pointer_reader_init(struct pointer_reader *reader, const struct scan_heap *heap, bool (*is_settled)(uint8_t mark));

/* These queue memory for reading, and return 0 or -ENOMEM. Only the readable parts of a block are queued. */
int pointer_reader_add_region(struct pointer_reader *reader, struct scan_region region);
int pointer_reader_add_block(struct pointer_reader *reader, const struct scan_block *block);

/* Reads the next batch, in which some targets may be empty. Returns false when nothing is pending. */
bool pointer_reader_next(struct pointer_reader *reader);

#endif
