#include "analyse/blocks/gobject_sites.h"

#include <string.h>

/* g_slice_alloc0, g_slice_alloc and g_malloc. */
enum {
    MOST_GLIB_FRAMES = 3
};

static uint32_t find_module(const struct block_source *blocks, const char *name)
{
    for (uint32_t number = blocks->modules->count; number-- > 0;)
        if (strstr(block_source_module(blocks, number)->path, name) != NULL)
            return number;
    return NO_MODULE;
}

struct gobject_modules gobject_sites_find_modules(const struct block_source *blocks)
{
    return (struct gobject_modules){ find_module(blocks, "/libglib-2.0.so"),
                                     find_module(blocks, "/libgobject-2.0.so") };
}

bool gobject_sites_include(const struct block_source *blocks, struct gobject_modules modules, const struct site *site)
{
    if (modules.glib == NO_MODULE || modules.gobject == NO_MODULE)
        return false;
    for (size_t i = 0; i < site->frame_count && i <= MOST_GLIB_FRAMES; i++) {
        const uint32_t module = block_source_frame(blocks, site->frames[i])->module;

        if (module != modules.glib)
            return i > 0 && module == modules.gobject;
    }
    return false;
}
