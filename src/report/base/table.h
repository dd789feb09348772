/* table: a hash table from byte strings to pointers, in an arena.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_BASE_TABLE_H
#define LEAKSCAN_REPORT_BASE_TABLE_H

#include "report/base/arena.h"

#include <stdint.h>

/* An empty table is { .arena = arena }. */
struct table {
    struct arena *arena;
    struct table_slot *slots;
    size_t slot_count; /* 0 or a power of two. */
    size_t used_count; /* Invariant: at most half of slot_count, so every probe ends at an empty slot. */
};

/* Returns the key's value, or NULL. */
void *table_find(const struct table *table, const void *key, size_t key_size);

/* Returns the lasting place of the key's value, which is NULL for a new key. The key is copied. */
void **table_place(struct table *table, const void *key, size_t key_size);

/* Returns the key's value, which for a new key is `value_size` bytes of zeros. */
void *table_find_or_create(struct table *table, const void *key, size_t key_size, size_t value_size);

#define HASH_START UINT64_C(0xcbf29ce484222325)

/* Extend a 64-bit FNV-1a hash. Fingerprints in saved reports depend on it. A NULL string counts as empty. */
uint64_t hash_add(uint64_t hash, const void *bytes, size_t size);
uint64_t hash_add_string(uint64_t hash, const char *string);

#endif
