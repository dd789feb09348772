/* list: a growing array whose memory comes from its owner.
 * Context: any; the allocator decides. */
#ifndef LEAKSCAN_SCANNER_LIST_H
#define LEAKSCAN_SCANNER_LIST_H

#include <stdbool.h>
#include <stddef.h>

/* Returns `new_bytes` of memory that starts with the `old_bytes` at `old`, or NULL. With no old memory it is zeroed.
 * Lists never free: the owner of
 * the allocator releases everything at once. */
typedef void *list_allocator(void *old, size_t old_bytes, size_t new_bytes);

struct list {
    void *items;
    size_t count;
    size_t capacity;
    size_t item_bytes;
    list_allocator *allocate;
};

#define LIST_OF(type, allocator) ((struct list){ .item_bytes = sizeof(type), .allocate = (allocator) })

/* Makes room for `extra` more items, which may move the others. Returns false if memory runs out. */
bool list_grow(struct list *list, size_t extra);

static inline bool list_reserve(struct list *list, size_t extra)
{
    return extra <= list->capacity - list->count || list_grow(list, extra);
}

/* Returns the place of a new last item, or NULL. */
static inline void *list_add(struct list *list)
{
    return list_reserve(list, 1) ? (char *)list->items + list->count++ * list->item_bytes : NULL;
}

/* Returns 0 or -ENOMEM. */
int list_append(struct list *list, const void *items, size_t count);

/* Adds `other` to `kept` and returns true if they have the same key. */
typedef bool list_joiner(void *kept, const void *other);

/* Joins the item to a recent one from index `first` on, or else appends it. Returns 0 or -ENOMEM. */
int list_join_or_append(struct list *list, size_t first, const void *item, list_joiner *join);

/* Leaves one item for each key among those from index `first` on, in the order of `is_before`. */
void list_sort_and_join(struct list *list, size_t first, bool (*is_before)(const void *left, const void *right),
                        list_joiner *join);

/* Sorts in place, in time n log n, with no memory of its own. */
void list_sort(struct list *list, bool (*is_before)(const void *left, const void *right));

/* For items that begin with a uintptr_t key, in rising order: how many have a key of at most `key`. */
size_t list_count_up_to(const struct list *list, size_t key);
bool list_key_is_before(const void *left, const void *right);

/* Sorts a list of struct address_range, and joins those that touch. */
void list_merge_ranges(struct list *list);

#endif
