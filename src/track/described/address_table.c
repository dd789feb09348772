#include "track/described/address_table.h"

#include <string.h>

#include "index/stable_array.h"
#include "track/state/tracker.h"

enum entry_state {
    ENTRY_EMPTY,
    ENTRY_LIVE,
    ENTRY_REMOVED, /* A search goes on past it. */
};

enum {
    SMALLEST_SHIFT = 3,
    WORD_BITS = 64,
};

struct table_body {
    struct table_body *next_spare;
    unsigned shift; /* Of the count of entries. */
    size_t live_count;
    size_t used_count; /* With the removed ones. Invariant: below the count of entries, so every search ends. */
    struct table_entry entries[];
};

/* By shift. A program may make and destroy a pool for each task, and a mapping for each would be slow. */
static struct table_body *spare_bodies[WORD_BITS];

static size_t capacity_of(const struct table_body *body)
{
    return body != NULL ? (size_t)1 << body->shift : 0;
}

static struct table_body *take_body(unsigned shift)
{
    const size_t size_bytes = sizeof(struct table_body) + (sizeof(struct table_entry) << shift);
    struct table_body *body = spare_bodies[shift];

    if (body != NULL) {
        spare_bodies[shift] = body->next_spare;
        atomic_signal_fence(memory_order_seq_cst);
        memset(body, 0, size_bytes);
    } else {
        body = lasting_memory_take(size_bytes);
    }
    if (body != NULL)
        body->shift = shift;
    return body;
}

static void replace_body(struct address_table *table, struct table_body *successor)
{
    struct table_body *body = atomic_exchange(&table->body, successor);

    if (body == NULL)
        return;
    body->next_spare = spare_bodies[body->shift];
    atomic_signal_fence(memory_order_seq_cst);
    spare_bodies[body->shift] = body;
}

/* The live entry with the key, or else the empty one at which the search ended. */
static struct table_entry *search(struct table_body *body, uintptr_t key)
{
    for (size_t index = key * UINT64_C(0x9e3779b97f4a7c15) >> (WORD_BITS - body->shift);; index++) {
        struct table_entry *entry = &body->entries[index & (capacity_of(body) - 1)];

        if (entry->state == ENTRY_EMPTY || (entry->state == ENTRY_LIVE && entry->key == key))
            return entry;
    }
}

static void store(struct table_body *body, const struct table_entry *entry)
{
    struct table_entry *place = search(body, entry->key);

    if (place->state == ENTRY_EMPTY) {
        body->used_count++;
        body->live_count++;
    }
    memcpy(place, entry, offsetof(struct table_entry, state));
    /* Release pairs with the loads of a scan: one that sees the state also sees the rest. */
    atomic_store_explicit(&place->state, ENTRY_LIVE, memory_order_release);
}

static bool rebuild(struct address_table *table)
{
    unsigned shift = SMALLEST_SHIFT;
    const struct table_entry *entry;

    while ((size_t)1 << shift < 2 * (address_table_count(table) + 1))
        shift++;

    struct table_body *successor = take_body(shift);
    if (successor == NULL)
        return false;
    for (size_t position = 0; (entry = address_table_next(table, &position)) != NULL;)
        store(successor, entry);
    replace_body(table, successor);
    return true;
}

struct table_entry *address_table_find(const struct address_table *table, uintptr_t key)
{
    struct table_body *body = table->body;
    struct table_entry *entry = body != NULL ? search(body, key) : NULL;

    return entry != NULL && entry->state == ENTRY_LIVE ? entry : NULL;
}

bool address_table_put(struct address_table *table, const struct table_entry *entry)
{
    const struct table_body *body = table->body;

    if ((body == NULL || body->used_count >= capacity_of(body) / 4 * 3) && !rebuild(table)) {
        tracker_stop("cannot keep what the program's client requests say");
        return false;
    }
    store(table->body, entry);
    return true;
}

void address_table_remove(struct address_table *table, struct table_entry *entry)
{
    struct table_body *body = table->body;

    atomic_store_explicit(&entry->state, ENTRY_REMOVED, memory_order_release);
    if (--body->live_count == 0)
        replace_body(table, NULL);
}

struct table_entry *address_table_next(const struct address_table *table, size_t *position)
{
    struct table_body *body = table->body;

    while (*position < capacity_of(body))
        if (body->entries[(*position)++].state == ENTRY_LIVE)
            return &body->entries[*position - 1];
    return NULL;
}

size_t address_table_count(const struct address_table *table)
{
    const struct table_body *body = table->body;

    return body != NULL ? body->live_count : 0;
}
