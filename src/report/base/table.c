#include "report/base/table.h"

#include <string.h>

enum {
    FIRST_SLOT_COUNT = 16
};

struct table_entry {
    void *value;
    size_t key_size;
    char key[];
};

struct table_slot {
    uint64_t hash;
    struct table_entry *entry;
};

uint64_t hash_add(uint64_t hash, const void *bytes, size_t size)
{
    for (size_t index = 0; index < size; index++)
        hash = (hash ^ ((const unsigned char *)bytes)[index]) * UINT64_C(0x100000001b3);
    return hash;
}

uint64_t hash_add_string(uint64_t hash, const char *string)
{
    return string != NULL ? hash_add(hash, string, strlen(string) + 1) : hash_add(hash, "", 1);
}

/* A word at a time, since most keys are arrays of pointers. */
static uint64_t hash_key(const char *key, size_t size)
{
    uint64_t hash = size;

    for (size_t offset = 0; offset < size; offset += sizeof hash) {
        uint64_t word = 0;

        if (size - offset >= sizeof word)
            memcpy(&word, key + offset, sizeof word);
        else
            memcpy(&word, key + offset, size - offset);
        hash = (hash ^ word) * UINT64_C(0x9e3779b97f4a7c15);
        hash ^= hash >> 32;
    }
    return hash;
}

static struct table_slot *probe(const struct table *table, uint64_t hash, const void *key, size_t key_size)
{
    for (size_t index = hash;; index++) {
        struct table_slot *slot = &table->slots[index & (table->slot_count - 1)];

        if (slot->entry == NULL ||
            (slot->hash == hash && slot->entry->key_size == key_size && memcmp(slot->entry->key, key, key_size) == 0))
            return slot;
    }
}

static void grow(struct table *table)
{
    const struct table old = *table;

    table->slot_count = old.slot_count > 0 ? 2 * old.slot_count : FIRST_SLOT_COUNT;
    table->slots = arena_allocate(table->arena, table->slot_count, sizeof *table->slots);
    for (size_t old_index = 0; old_index < old.slot_count; old_index++) {
        size_t index = old.slots[old_index].hash;

        if (old.slots[old_index].entry == NULL)
            continue;
        while (table->slots[index & (table->slot_count - 1)].entry != NULL)
            index++;
        table->slots[index & (table->slot_count - 1)] = old.slots[old_index];
    }
}

void *table_find(const struct table *table, const void *key, size_t key_size)
{
    if (table->used_count == 0)
        return NULL;

    const struct table_slot *slot = probe(table, hash_key(key, key_size), key, key_size);

    return slot->entry != NULL ? slot->entry->value : NULL;
}

void **table_place(struct table *table, const void *key, size_t key_size)
{
    if (2 * table->used_count >= table->slot_count)
        grow(table);

    uint64_t hash = hash_key(key, key_size);
    struct table_slot *slot = probe(table, hash, key, key_size);

    if (slot->entry == NULL) {
        slot->hash = hash;
        slot->entry = arena_allocate(table->arena, 1, sizeof *slot->entry + key_size);
        slot->entry->key_size = key_size;
        memcpy(slot->entry->key, key, key_size);
        table->used_count++;
    }
    return &slot->entry->value;
}

void *table_find_or_create(struct table *table, const void *key, size_t key_size, size_t value_size)
{
    void **place = table_place(table, key, key_size);

    if (*place == NULL)
        *place = arena_allocate(table->arena, 1, value_size);
    return *place;
}
