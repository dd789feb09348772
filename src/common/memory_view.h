/* memory_view: how to read the memory of a process that need not be this one. Its addresses are only numbers here: they
 * become pointers through a view, and in no other way.
 * Context: any. */
#ifndef LEAKSCAN_COMMON_MEMORY_VIEW_H
#define LEAKSCAN_COMMON_MEMORY_VIEW_H

#include <string.h>

#include "platform/cpu/model.h"

/* The pointers that these return stay valid for as long as the view. */
struct memory_view {
    void *context;
    uintptr_t page_bytes;

    /* Whether the word at `address` can be read. May cost a system call. */
    bool (*can_read)(void *context, uintptr_t address);
    /* The bytes of a range that is known to be readable. Returns NULL if they are missing after all. */
    const void *(*bytes_of)(void *context, struct address_range range);
    /* Sets *part to the first part of `wanted` that can be read and may hold data, and returns its bytes. Returns NULL
     * if there is none. */
    const void *(*first_readable)(void *context, struct address_range wanted, struct address_range *part);

    const struct cpu_model *cpu;
};

/* This process's memory. It has no first_readable, which needs the list of mappings. */
struct memory_view memory_view_of_self(void);

static inline bool memory_can_read(const struct memory_view *memory, uintptr_t address)
{
    return memory->can_read(memory->context, address);
}

static inline const void *memory_bytes(const struct memory_view *memory, uintptr_t start, size_t size_bytes)
{
    return memory->bytes_of(memory->context, (struct address_range){ start, start + size_bytes });
}

/* Returns false, and leaves `bytes` as they are, if some are missing. */
static inline bool memory_copy(const struct memory_view *memory, uintptr_t start, void *bytes, size_t size_bytes)
{
    const void *found = memory_bytes(memory, start, size_bytes);

    if (found != NULL)
        memcpy(bytes, found, size_bytes);
    return found != NULL;
}

/* Copies as much of a string as is there and fits, and returns `text`. */
static inline char *memory_copy_string(const struct memory_view *memory, uintptr_t start, char *text, size_t capacity)
{
    size_t length = 0;

    while (length + 1 < capacity && memory_copy(memory, start + length, &text[length], 1) && text[length] != '\0')
        length++;
    text[length] = '\0';
    return text;
}

/* A word that is known to be readable, or 0 if it is missing. */
static inline uintptr_t memory_word(const struct memory_view *memory, uintptr_t address)
{
    const void *bytes = memory_bytes(memory, address, WORD_BYTES);
    uintptr_t word = 0;

    if (bytes != NULL)
        memcpy(&word, bytes, sizeof word);
    return word;
}

#endif
