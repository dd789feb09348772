/* lost_blocks: each lost block by itself, and the pointers between them. Only the scan of a program that is linked with
 * `leakscan-lsan` has these.
 * Context: ordinary process. Everything lives in the report's arena. */
#ifndef LEAKSCAN_REPORT_MODEL_LOST_BLOCKS_H
#define LEAKSCAN_REPORT_MODEL_LOST_BLOCKS_H

#include "report/model/report.h"

/* LeakSanitizer's name for the module of code that is generated, or has been unloaded. */
#define UNKNOWN_MODULE "<unknown module>"

struct lost_block {
    uint64_t address;
    uint64_t size_bytes;
    struct record *record; /* NULL if that was left out of the report. */
    size_t first_pointer;  /* Into `pointers`. */
    size_t pointer_count;
    bool has_unknown_code; /* Some frame of its stack is in no module that is still loaded. */
    bool is_held;          /* Another lost block points to it, which makes it an "indirect leak" to LeakSanitizer. */
};

struct lost_blocks {
    ARENA_LIST(struct lost_block) blocks;
    ARENA_LIST(uint64_t) pointers; /* Each is the address of one of the blocks. */
};

/* Each takes a chunk of the hand-off, and returns false if that is damaged. */
bool lost_blocks_add(struct report *report, const struct handoff_lost_block *sent);
bool lost_blocks_add_pointers(struct report *report, const uint64_t *addresses, size_t count);

/* Once the records are merged and filtered: sorts the blocks by address, and gives each its final record and
 * `is_held`. */
void lost_blocks_connect(struct lost_blocks *lost);

/* After that: the block that one of a holder's pointers leads to, or NULL. */
struct lost_block *lost_blocks_follow(const struct lost_blocks *lost, const struct lost_block *holder, size_t index);

/* LeakSanitizer's malloc(0) allocates one byte, and its reports count that. */
static inline uint64_t lost_block_counted_bytes(const struct lost_block *block)
{
    return block->size_bytes > 0 ? block->size_bytes : 1;
}

#endif
