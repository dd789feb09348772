#include "libc/musl/started_threads.h"

#include "platform/platform.h"

enum {
    FIRST_CAPACITY = 256
};

struct address_set {
    size_t capacity; /* A power of two. Invariant: above `count`, so every probe ends at an empty place. */
    size_t count;
    uintptr_t addresses[];
};

static struct address_set *_Atomic current;
static bool has_dropped_any;

static size_t set_bytes(size_t capacity)
{
    return sizeof(struct address_set) + capacity * sizeof(uintptr_t);
}

static void insert(struct address_set *set, uintptr_t address)
{
    size_t place = (address * UINT64_C(0x9e3779b97f4a7c15) >> 32) & (set->capacity - 1);

    while (set->addresses[place] != 0 && set->addresses[place] != address)
        place = (place + 1) & (set->capacity - 1);
    set->count += set->addresses[place] == 0;
    set->addresses[place] = address;
}

/* The larger set takes over in one store, so a scan or a fork at any moment finds a whole one. */
static bool grow(void)
{
    struct address_set *old = current;
    const size_t capacity = old != NULL ? 2 * old->capacity : FIRST_CAPACITY;
    struct address_set *set = platform_map_pages(set_bytes(capacity));

    if (set == NULL)
        return false;
    set->capacity = capacity;
    for (size_t i = 0; old != NULL && i < old->capacity; i++)
        if (old->addresses[i] != 0)
            insert(set, old->addresses[i]);
    current = set;
    if (old != NULL)
        platform_unmap_pages(old, set_bytes(old->capacity));
    return true;
}

void started_threads_add(uintptr_t thread_pointer)
{
    if ((current != NULL && 2 * current->count < current->capacity) || grow())
        insert(current, thread_pointer);
    else
        has_dropped_any = true;
}

bool started_threads_next(size_t *position, uintptr_t *thread_pointer)
{
    const struct address_set *set = current;

    while (set != NULL && *position < set->capacity)
        if ((*thread_pointer = set->addresses[(*position)++]) != 0)
            return true;
    return false;
}

bool started_threads_are_whole(void)
{
    return !has_dropped_any;
}
