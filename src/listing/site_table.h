/* site_table: the sites of a listing, and the other tables that a block source points to.
 * Context: any, threads stopped included. */
#ifndef LEAKSCAN_LISTING_SITE_TABLE_H
#define LEAKSCAN_LISTING_SITE_TABLE_H

#include "index/block_source.h"

struct site_table {
    list_allocator *allocate;
    struct stable_array sites;
    struct stable_array frames;
    struct stable_array modules;
    struct stable_array shapes;
    struct stable_array heaps;
    struct stable_array drawn_blocks;
    bool is_out_of_memory; /* Set by any function here that fails. */
};

struct site_table site_table_start(list_allocator *allocate);

/* `array` is one of the table's. Returns the item's number, or 0. */
uint32_t site_table_append(struct site_table *table, struct stable_array *array, const void *item);

/* Adds a site with room for its frames. Returns NULL if memory runs out. */
struct site *site_table_add(struct site_table *table, const struct site *head);

#endif
