#include "track/stacks/module_list.h"

#include <errno.h>
#include <limits.h>
#include <string.h>

#include "track/program/runtime_layout.h"
#include "track/program/settings.h"
#include "track/state/sampler.h"

static struct stable_array modules = { .item_bytes = sizeof(struct tracked_module) };

struct tracked_module *module_list_get(uint32_t number)
{
    return stable_array_at(&modules, number);
}

const struct stable_array *module_list_all(void)
{
    return &modules;
}

struct code_module module_list_describe(const struct loaded_object *object, const char *path)
{
    struct code_module module = { .span = object->span, .bias = object->bias, .is_loaded = true, .path = path };

    module.build_id_size = loaded_object_build_id(object, module.build_id, sizeof module.build_id);
    return module;
}

uint32_t module_list_find_by_map(uintptr_t link_map)
{
    for (uint32_t number = modules.count; number-- > 0;)
        if (module_list_get(number)->facts.is_loaded &&
            platform_untag((uintptr_t)module_list_get(number)->object.map) == platform_untag(link_map))
            return number;
    return NO_MODULE;
}

static const char *absolute_path(const char *name)
{
    static char path[PATH_MAX]; /* Guarded by the track lock. */

    if (name == NULL || name[0] == '\0')
        return settings.program_path;
    if (name[0] == '/' || strchr(name, '/') == NULL || SYSCALL(getcwd, path, sizeof path) < 0)
        return name;

    size_t length = strlen(path);
    if (length + 1 + strlen(name) >= sizeof path)
        return name;
    path[length] = '/';
    memcpy(path + length + 1, name, strlen(name) + 1);
    return path;
}

/* Without a build ID, a file that was rewritten between two loads cannot be told from its earlier self. */
static bool is_same_file_and_place(const struct code_module *known, const struct code_module *found)
{
    return found->build_id_size > 0 && known->build_id_size == found->build_id_size &&
           known->span.start == found->span.start &&
           memcmp(known->build_id, found->build_id, found->build_id_size) == 0 && strcmp(known->path, found->path) == 0;
}

static long add(const struct loaded_object *object)
{
    struct tracked_module found = { module_list_describe(object, absolute_path(object->map->l_name)), *object };

    /* A link map from before `leakscan attach` has no record, and its end must be seen all the same. */
    if (sampler_is_on())
        sampler_stop_free_of((uintptr_t)object->map);
    for (uint32_t number = 0; number < modules.count; number++) {
        struct tracked_module *known = module_list_get(number);

        if (is_same_file_and_place(&known->facts, &found.facts)) {
            known->object = *object;
            known->facts.is_loaded = true;
            return number;
        }
    }

    size_t path_bytes = strlen(found.facts.path) + 1;
    char *path = lasting_memory_take(path_bytes);
    if (path == NULL)
        return -ENOMEM;
    found.facts.path = memcpy(path, found.facts.path, path_bytes);
    return stable_array_append(&modules, &found);
}

long module_list_learn(uintptr_t address)
{
    struct loaded_object object;

    /* The vDSO may lie in a hole between the loader's segments. */
    for (uint32_t number = modules.count; number-- > 0;) {
        const struct tracked_module *known = module_list_get(number);

        if (known->facts.is_loaded && range_contains(known->object.span, address) &&
            (!range_contains(runtime_layout.loader, address) || loaded_object_holds(&known->object, address)))
            return number;
    }
    return loaded_object_find(address, &object) ? add(&object) : NO_MODULE;
}
