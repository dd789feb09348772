#include "track/entry/unseen_calls.h"

#include "libc/other_allocators.h"
#include "track/program/dynamic_symbols.h"
#include "track/program/linkage.h"
#include "track/program/symbol_redirect.h"

static bool has_closed_direct_caller;

static bool is_allocator_prefixed(void)
{
    struct loaded_object allocator;

    return runtime_layout.allocator.start != 0 && loaded_object_find(runtime_layout.allocator.start, &allocator) &&
           (dynamic_find_function(allocator.map, "mi_free") || dynamic_find_function(allocator.map, "tc_free"));
}

/* Whether the module imports mimalloc's or tcmalloc's own names. */
static bool calls_allocator_directly(const struct link_map *map)
{
    static const char *const prefixes[] = { ALLOCATORS_OWN_PREFIXES };
    struct loaded_object object;

    if (!loaded_object_of_map(map, &object))
        return false;
    for (size_t i = 0; i < COUNT_OF(prefixes); i++)
        if (symbol_is_imported(&object, prefixes[i]))
            return true;
    return false;
}

bool unseen_calls_are_made(void)
{
    if (!is_allocator_prefixed() || libc_loader_state()->r_state != RT_CONSISTENT)
        return has_closed_direct_caller;
    for (const struct link_map *map = libc_loader_state()->r_map; map != NULL; map = map->l_next)
        if (calls_allocator_directly(map))
            return true;
    return has_closed_direct_caller;
}

void unseen_calls_note_closing(const struct link_map *map)
{
    if (is_allocator_prefixed() && calls_allocator_directly(map))
        has_closed_direct_caller = true;
}
