#include "report/base/arena.h"

#include "common/handoff.h"

#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Tests set this to 0, so that AddressSanitizer sees the bounds of each allocation. */
#ifndef ARENA_CHUNK_SIZE
#define ARENA_CHUNK_SIZE (256 * 1024) /* Large enough for calloc to map it afresh, and so touch none of it. */
#endif

struct arena_chunk {
    struct arena_chunk *older;
    uint64_t bytes[];
};

const char *arena_file_being_read;

void exit_out_of_memory(void)
{
    if (arena_file_being_read != NULL) {
        (void)fputs("leakscan: ", stderr);
        for (const char *letter = arena_file_being_read; *letter != '\0'; letter++)
            (void)fputc(iscntrl((unsigned char)*letter) ? '?' : *letter, stderr);
        (void)fputs(": out of memory while reading this file, so the check cannot be made. Check ulimit -v, or use a "
                    "smaller file.\n",
                    stderr);
    } else {
        (void)fputs("leakscan: out of memory while making the report, so the check is incomplete. Check ulimit -v.\n",
                    stderr);
    }
    exit(STATUS_CHECK_FAILED);
}

static void *add_chunk(struct arena *arena, size_t size)
{
    struct arena_chunk *chunk = calloc(1, sizeof *chunk + size);

    if (chunk == NULL)
        exit_out_of_memory();
    chunk->older = arena->newest_chunk;
    arena->newest_chunk = chunk;
    return chunk->bytes;
}

void *arena_allocate(struct arena *arena, size_t count, size_t item_size)
{
    size_t size;

    if (__builtin_mul_overflow(count, item_size, &size) || size > PTRDIFF_MAX)
        exit_out_of_memory();
    if (size + 1 > ARENA_CHUNK_SIZE / 8)
        return add_chunk(arena, size);
    size = (size + sizeof(uint64_t) - 1) & ~(sizeof(uint64_t) - 1);
    if (size >= arena->free_bytes) {
        arena->free_start = add_chunk(arena, ARENA_CHUNK_SIZE);
        arena->free_bytes = ARENA_CHUNK_SIZE;
    }
    arena->free_start += size;
    arena->free_bytes -= size;
    return arena->free_start - size;
}

void *arena_copy(struct arena *arena, const void *bytes, size_t size)
{
    void *copy = arena_allocate(arena, size, 1);

    return size > 0 ? memcpy(copy, bytes, size) : copy;
}

char *arena_string(struct arena *arena, const char *bytes, size_t length)
{
    return memcpy(arena_allocate(arena, length + 1, 1), bytes, length);
}

char *arena_format(struct arena *arena, const char *format, ...)
{
    va_list arguments;
    char *text;

    va_start(arguments, format);
    int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    if (length < 0)
        exit_out_of_memory();

    char *copy = arena_string(arena, text, (size_t)length);

    free(text);
    return copy;
}

/* The capacity is not stored: it is at least the count rounded up to a power of two. */
void *arena_make_room(struct arena *arena, void *items, size_t count, size_t item_size)
{
    if (count == 0)
        return arena_allocate(arena, 1, item_size);
    if ((count & (count - 1)) != 0)
        return items;
    return memcpy(arena_allocate(arena, 2 * count, item_size), items, count * item_size);
}

void arena_release(struct arena *arena)
{
    while (arena->newest_chunk != NULL) {
        struct arena_chunk *chunk = arena->newest_chunk;

        arena->newest_chunk = chunk->older;
        free(chunk);
    }
    *arena = (struct arena){ 0 };
}
