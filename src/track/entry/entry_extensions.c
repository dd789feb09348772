#include "track/entry/entry_extensions.h"

#include <string.h>

#include "track/blocks/live_blocks.h"
#include "track/entry/entry_malloc.h"
#include "track/program/dynamic_symbols.h"
#include "track/program/linkage.h"
#include "track/program/settings.h"
#include "track/program/symbol_redirect.h"
#include "track/state/gate.h"

enum {
    MALLOCX_ZERO = 0x40
};

char *__strdup(const char *text);
char *__strndup(const char *text, size_t size);

static struct {
    void *(*mallocx)(size_t size, int flags);
    void *(*rallocx)(void *block, size_t size, int flags);
    size_t (*xallocx)(void *block, size_t size, size_t extra, int flags);
    void (*dallocx)(void *block, int flags);
    void (*sdallocx)(void *block, size_t size, int flags);
} real;

static NOINLINE void *allocate(size_t size, int flags, const struct caller *caller)
{
    const struct operation operation = operation_begin(&program_allocator, FUNCTION_MALLOCX, size, caller);

    return live_blocks_end_operation(&operation, real.mallocx(size, flags), size, flags & MALLOCX_ZERO ? SIZE_MAX : 0);
}

static void *entry_mallocx(size_t size, int flags)
{
    return platform_wipe_traces(allocate(size, flags, THIS_CALLER()));
}

/* live_blocks_resize() passes on only a block and a size. */
static __thread int resize_flags;

static void *resize_with_flags(void *block, size_t size)
{
    return real.rallocx(block, size, resize_flags);
}

static NOINLINE void *resize(void *block, size_t size, int flags, const struct caller *caller)
{
    struct allocator allocator = program_allocator;

    allocator.realloc = resize_with_flags;
    resize_flags = flags;

    const struct operation operation = operation_begin(&allocator, FUNCTION_RALLOCX, size, caller);
    block = live_blocks_resize(&operation, block, size, caller);
    operation_leave(&operation);
    return block;
}

static void *entry_rallocx(void *block, size_t size, int flags)
{
    return platform_wipe_traces(resize(block, size, flags, THIS_CALLER()));
}

/* The block stays where it is, and keeps its site. */
static size_t entry_xallocx(void *block, size_t size, size_t extra, int flags)
{
    const size_t usable = real.xallocx(block, size, extra, flags);
    struct block_record old;

    if (live_blocks_find((uintptr_t)block, &old) && usable != old.extent) {
        const bool was_resizing = gate_begin_resize();

        live_blocks_take_out(old.start, &old);
        live_blocks_add_slowly(&program_allocator, old.site, block, usable, SIZE_MAX);
        gate_end_resize(was_resizing);
    }
    return usable;
}

static void entry_dallocx(void *block, int flags)
{
    if (live_blocks_remove_slowly(block, THIS_CALLER()))
        real.dallocx(block, flags);
    platform_wipe_traces(NULL);
}

static void entry_sdallocx(void *block, size_t size, int flags)
{
    if (live_blocks_remove_slowly(block, THIS_CALLER()))
        real.sdallocx(block, size, flags);
    platform_wipe_traces(NULL);
}

#define FREEING_ENTRY(name)                      \
    static void name(void *block)                \
    {                                            \
        if (block != NULL)                       \
            entry_release(block, THIS_CALLER()); \
        platform_wipe_traces(NULL);              \
    }

FREEING_ENTRY(entry_cfree)
FREEING_ENTRY(entry_free_sized)
FREEING_ENTRY(entry_free_aligned_sized)

/* mimalloc can have a strdup of its own that never calls malloc. libc's does. */
static const struct symbol_redirect redirects[] = {
    { "strdup", __strdup },
    { "strndup", __strndup },
    { "mallocx", entry_mallocx },
    { "rallocx", entry_rallocx },
    { "xallocx", entry_xallocx },
    { "dallocx", entry_dallocx },
    { "sdallocx", entry_sdallocx },
    { "cfree", entry_cfree },
    { "free_sized", entry_free_sized },
    { "free_aligned_sized", entry_free_aligned_sized },
};

const struct symbol_redirect *entry_extensions_list(size_t *count)
{
    *count = COUNT_OF(redirects);
    return redirects;
}

/* In an attached process the command does the redirecting. */
static void set_up(void)
{
    struct symbol_redirect present[COUNT_OF(redirects)];
    struct loaded_object allocator, object;
    size_t count = 0;

    if (!settings.is_watched || runtime_layout.allocator.start == 0 ||
        !loaded_object_find(runtime_layout.allocator.start, &allocator))
        return;
    real.mallocx = dynamic_find_function(allocator.map, "mallocx");
    real.rallocx = dynamic_find_function(allocator.map, "rallocx");
    real.xallocx = dynamic_find_function(allocator.map, "xallocx");
    real.dallocx = dynamic_find_function(allocator.map, "dallocx");
    real.sdallocx = dynamic_find_function(allocator.map, "sdallocx");
    if (tracker.is_attached)
        return;
    for (size_t i = 0; i < COUNT_OF(redirects); i++)
        if (range_contains(allocator.span, (uintptr_t)linkage_find(redirects[i].name)))
            present[count++] = redirects[i];
    symbol_redirect_definitions(&allocator, present, count);

    for (const struct link_map *map = libc_loader_state()->r_map; map != NULL; map = map->l_next)
        if (loaded_object_of_map(map, &object))
            symbol_redirect_imports(&object, present, count);
}
LINKAGE_START_HOOK(set_up);
