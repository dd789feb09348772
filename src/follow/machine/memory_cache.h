/* memory_cache: the program's memory as the machine sees it. Pages are read from the program when first needed. What is
 * written stays here, and never reaches the program.
 * Context: the follower. */
#ifndef LEAKSCAN_FOLLOW_MACHINE_MEMORY_CACHE_H
#define LEAKSCAN_FOLLOW_MACHINE_MEMORY_CACHE_H

#include <string.h>
#include <sys/types.h>

#include "platform/base/addresses.h"
#include "platform/base/compiler.h"

enum {
    CACHED_PAGE_BYTES = 4096,
    CACHE_SLOTS = 1 << 15,
    CACHE_PAGES = CACHE_SLOTS / 2,
    MOST_BULK_BYTES = 4 << 20,
    UNDO_STEPS = 1 << 13,
    UNDO_STEP_BYTES = 32,
};

struct cache_slot {
    uintptr_t page;
    uint64_t era;   /* The slot is empty unless this is the cache's. */
    uint8_t *bytes; /* NULL if the page cannot be read. */
};

struct undo_step {
    uint8_t *place;
    size_t size_bytes;
    uint8_t bytes[UNDO_STEP_BYTES];
};

/* Too large for a stack. */
struct memory_cache {
    pid_t thread; /* Any of the program's that lives. */
    uint64_t era;
    size_t page_count;
    /* In a "trial", writes can be undone, what cannot be read is zero, and what cannot be written is dropped. */
    bool is_in_trial;
    size_t undo_count;
    struct undo_step undo[UNDO_STEPS];
    struct cache_slot slots[CACHE_SLOTS];
    uint8_t scratch[MOST_BULK_BYTES]; /* For what one step moves. */
    uint8_t pages[CACHE_PAGES][CACHED_PAGE_BYTES];
};

/* Forgets every page, since the program has run. It must come first. */
void memory_cache_reset(struct memory_cache *memory, pid_t thread);

/* Past this, a page that is not here yet soon counts as unreadable. */
static inline bool memory_cache_is_filling(const struct memory_cache *memory)
{
    return memory->page_count > CACHE_PAGES / 2;
}

/* Returns NULL if the byte cannot be read. The rest of its page follows it. */
uint8_t *memory_cache_fetch(struct memory_cache *memory, uintptr_t address);

/* These do all or nothing, and return false if some byte cannot be read. */
bool memory_cache_read_slowly(struct memory_cache *memory, uintptr_t address, void *bytes, size_t size_bytes);
bool memory_cache_write(struct memory_cache *memory, uintptr_t address, const void *bytes, size_t size_bytes);

ALWAYS_INLINE struct cache_slot *memory_cache_first_slot(struct memory_cache *memory, uintptr_t page)
{
    return &memory->slots[page * UINT64_C(0x9e3779b97f4a7c15) >> 40 & (CACHE_SLOTS - 1)];
}

ALWAYS_INLINE bool memory_cache_read(struct memory_cache *memory, uintptr_t address, void *bytes, size_t size_bytes)
{
    const uintptr_t offset = address % CACHED_PAGE_BYTES;
    const struct cache_slot *slot = memory_cache_first_slot(memory, address - offset);

    if (slot->page != address - offset || slot->era != memory->era || slot->bytes == NULL ||
        offset + size_bytes > CACHED_PAGE_BYTES)
        return memory_cache_read_slowly(memory, address, bytes, size_bytes);
    memcpy(bytes, slot->bytes + offset, size_bytes);
    return true;
}

/* 0 if it cannot be read. */
static inline uintptr_t memory_cache_word(struct memory_cache *memory, uintptr_t address)
{
    uintptr_t word;

    return memory_cache_read(memory, address, &word, sizeof word) ? word : 0;
}

/* Undoes the writes of a trial since `undo_count` was this. */
void memory_cache_undo(struct memory_cache *memory, size_t count);

#endif
