#include "report/base/process_mappings.h"

#include <string.h>

static struct arena *current_arena; /* A list's allocator is given no context. */

static void *allocate(void *old, size_t old_bytes, size_t new_bytes)
{
    void *bytes = arena_allocate(current_arena, new_bytes, 1);

    return old_bytes > 0 ? memcpy(bytes, old, old_bytes) : bytes;
}

const struct memory_map *process_mappings_read(struct arena *arena, pid_t id)
{
    struct memory_map *map = arena_allocate(arena, 1, sizeof *map);

    current_arena = arena;
    *map = MEMORY_MAP_OF(id, allocate);
    /* A process in another PID namespace can have the id 0 here, which the reader would take for this one. */
    if (id > 0 && memory_map_read(map, false) < 0)
        map->mappings.count = 0;
    return map;
}
