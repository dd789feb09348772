#include "listing/tracked_sites.h"

#include <limits.h>

struct copy {
    const struct memory_view *memory;
    struct site_table *table;
};

/* Calls `take` with the address of each item. */
static bool copy_array(const struct copy *copy, uintptr_t address, bool (*take)(const struct copy *, uintptr_t item))
{
    struct stable_array array;

    if (!memory_copy(copy->memory, address, &array, sizeof array) || array.count >= SITE_WATCHED)
        return false;
    for (uint32_t index = 0; index < array.count; index++) {
        const unsigned chunk = stable_array_chunk_of(index);

        if (chunk >= STABLE_ARRAY_CHUNKS || copy->table->is_out_of_memory ||
            !take(copy, (uintptr_t)array.chunks[chunk] + stable_array_place_in_chunk(index) * array.item_bytes))
            return false;
    }
    return true;
}

static const char *copy_path(const struct copy *copy, uintptr_t address)
{
    char path[PATH_MAX];
    const size_t length = strlen(memory_copy_string(copy->memory, address, path, sizeof path));
    char *kept = copy->table->allocate(NULL, 0, length + 1);

    return kept != NULL ? memcpy(kept, path, length) : "";
}

static bool take_module(const struct copy *copy, uintptr_t item)
{
    struct code_module module;

    if (!memory_copy(copy->memory, item, &module, sizeof module) || module.build_id_size > sizeof module.build_id)
        return false;
    module.path = copy_path(copy, (uintptr_t)module.path);
    site_table_append(copy->table, &copy->table->modules, &module);
    return true;
}

static bool take_frame(const struct copy *copy, uintptr_t item)
{
    struct code_frame frame;

    if (!memory_copy(copy->memory, item, &frame, sizeof frame) ||
        (frame.module != NO_MODULE && frame.module >= copy->table->modules.count))
        return false;
    site_table_append(copy->table, &copy->table->frames, &frame);
    return true;
}

static bool take_site(const struct copy *copy, uintptr_t item)
{
    const uintptr_t address = memory_word(copy->memory, item);
    struct site head;

    if (!memory_copy(copy->memory, address, &head, sizeof head) || head.frame_count > MOST_FRAMES ||
        head.function >= FUNCTION_COUNT)
        return false;
    head.type = 0;
    head.flags &= SITE_OF_LOADER | SITE_OF_ALLOCATOR | SITE_IS_DRAWN;

    struct site *site = site_table_add(copy->table, &head);

    if (site == NULL || (head.frame_count > 0 && !memory_copy(copy->memory, address + sizeof head, site->frames,
                                                              head.frame_count * sizeof *site->frames)))
        return false;
    for (size_t i = 0; i < head.frame_count; i++)
        if (site->frames[i] >= copy->table->frames.count)
            return false;
    return true;
}

bool tracked_sites_copy(const struct memory_view *memory, const struct table_directory *directory,
                        struct site_table *table)
{
    const struct copy copy = { memory, table };

    return copy_array(&copy, directory->modules, take_module) && copy_array(&copy, directory->frames, take_frame) &&
           copy_array(&copy, directory->sites, take_site) && table->sites.count > SITE_WITHOUT_STACK;
}
