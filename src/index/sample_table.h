/* sample_table: the blocks that `sample` has chosen. They are few and far apart, so each would take a page of the block
 * tree. This is a hash table by a block's start, whose size follows their number.
 * Context: inside malloc, and threads stopped. Takes no lock, and grows through platform_map_pages().
 *
 * It has "levels", each four times as large as the one before. A block has one "bucket" of a few places in each, and
 * lies in the first that had room. So nothing ever moves, and a free place ends no search. */
#ifndef LEAKSCAN_INDEX_SAMPLE_TABLE_H
#define LEAKSCAN_INDEX_SAMPLE_TABLE_H

#include "common/memory_view.h"
#include "index/tree_layout.h"

enum {
    SAMPLE_LEVELS = 11,
    SAMPLE_BUCKET_PLACES = 8,
};

struct sample_details {
    size_t size;
    size_t extent;
    uint64_t site;
};

struct sample_bucket {
    _Atomic uintptr_t starts[SAMPLE_BUCKET_PLACES]; /* 0 for a free place. Written last. */
    struct sample_details details[SAMPLE_BUCKET_PLACES];
};

struct sample_table {
    struct sample_bucket *_Atomic levels[SAMPLE_LEVELS]; /* Those that exist come first. */
};

/* No block with that start may be there. Returns 0 or -ENOMEM. */
int sample_table_add(struct sample_table *table, const struct block_record *block);
/* These return false if no block starts there. A record from this table has no mark. */
bool sample_table_find(const struct sample_table *table, uintptr_t start, struct block_record *found);
bool sample_table_remove(struct sample_table *table, uintptr_t start, struct block_record *removed);

void sample_table_set_site(struct sample_table *table, uintptr_t start, uint32_t site);

/* Empties the table and gives its memory back. Other threads may be using it. */
void sample_table_discard(struct sample_table *table);

/* Visits the blocks of the table at `address`, in any process, in no order. Nothing in them is checked. */
void sample_table_visit(const struct memory_view *memory, uintptr_t address,
                        void (*visit)(void *context, const struct block_record *block), void *context);

#endif
