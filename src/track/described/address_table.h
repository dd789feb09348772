/* address_table: a hash table whose keys are words. An entry can hold another table.
 * Context: inside malloc. Writers hold the track lock. A scan or a forked child may find a writer stopped anywhere, so
 * each change takes effect with one last store. */
#ifndef LEAKSCAN_TRACK_DESCRIBED_ADDRESS_TABLE_H
#define LEAKSCAN_TRACK_DESCRIBED_ADDRESS_TABLE_H

#include "platform/platform.h"

struct address_table {
    struct table_body *_Atomic body; /* NULL while it is empty. */
};

struct table_entry {
    uintptr_t key;
    union {
        uintptr_t word;
        void *pointer;
        struct address_table table;
    };
    uint32_t number;
    uint8_t flags;
    _Atomic uint8_t state; /* The table's own. */
};

/* Returns NULL if there is none. An entry stays where it is until the next is put into its table. */
struct table_entry *address_table_find(const struct address_table *table, uintptr_t key);

/* Adds the entry, or replaces the one with its key. If memory runs out, stops the tracker and returns false. */
bool address_table_put(struct address_table *table, const struct table_entry *entry);

/* May be called while stepping through the table. */
void address_table_remove(struct address_table *table, struct table_entry *entry);

/* Steps through the entries; *position starts at 0. Returns NULL at the end. */
struct table_entry *address_table_next(const struct address_table *table, size_t *position);

size_t address_table_count(const struct address_table *table);

#endif
