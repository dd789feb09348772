/* arena: zeroed memory that is all released at once, and lists that grow in it.
 * Context: ordinary process. When memory runs out, the process ends with a message and STATUS_CHECK_FAILED. */
#ifndef LEAKSCAN_REPORT_BASE_ARENA_H
#define LEAKSCAN_REPORT_BASE_ARENA_H

#include <stddef.h>

/* All zeros is an empty arena. */
struct arena {
    struct arena_chunk *newest_chunk;
    char *free_start;
    size_t free_bytes;
};

#define ARENA_LIST(type) \
    struct {             \
        type *items;     \
        size_t count;    \
    }

/* Appending may move the items, so pointers into the list do not survive. The new item must not be computed from the
 * list, since C does not say whether that happens before or after the count goes up. */
#define LIST_APPEND(arena, list, ...)                                                           \
    ((list).items = arena_make_room((arena), (list).items, (list).count, sizeof *(list).items), \
     (list).items[(list).count++] = (__VA_ARGS__))

/* NOLINTBEGIN(bugprone-macro-parentheses): `pointer` is being declared. */
#define LIST_FOR_EACH(pointer, list) \
    for (__typeof__(*(list).items) *pointer = (list).items; (size_t)(pointer - (list).items) < (list).count; pointer++)
/* NOLINTEND(bugprone-macro-parentheses) */

#define LIST_SORT(list, compare) \
    ((list).count > 1 ? qsort((list).items, (list).count, sizeof *(list).items, (compare)) : (void)0)

/* For comparison functions: -1, 0 or 1. */
#define COMPARE(left, right) (((left) > (right)) - ((left) < (right)))

#define LENGTH_OF(array) (sizeof(array) / sizeof((array)[0]))

void *arena_allocate(struct arena *arena, size_t count, size_t item_size);
void *arena_copy(struct arena *arena, const void *bytes, size_t size);
char *arena_string(struct arena *arena, const char *bytes, size_t length);
char *arena_format(struct arena *arena, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Returns an array that holds the same `count` items and has room for one more. `items` came from here, or is NULL. */
void *arena_make_room(struct arena *arena, void *items, size_t count, size_t item_size);

void arena_release(struct arena *arena);

/* The file that exit_out_of_memory() names, or NULL. */
extern const char *arena_file_being_read;

_Noreturn void exit_out_of_memory(void);

#endif
