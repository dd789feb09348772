#include "report/symbols/split_search.h"

#include "common/wildcard.h"
#include "report/symbols/packing/attributes.h"

#include <dwarf.h>
#include <string.h>

enum {
    PARENT_LIMIT = 3,
};

/* What was found at one place. */
struct candidate {
    struct split_file *file;
    enum debug_fault fault; /* Why there is no file. */
};

bool split_search_is_skeleton(Dwarf_Die *unit)
{
    return dwarf_hasattr(unit, DW_AT_dwo_name) || dwarf_hasattr(unit, DW_AT_GNU_dwo_name);
}

static const char *package_name(struct arena *arena, const char *path)
{
    const char *extension = strrchr(path, '.');
    const size_t length =
        extension != NULL && strcmp(extension, ".debug") == 0 ? (size_t)(extension - path) : strlen(path);

    return arena_format(arena, "%.*s.dwp", (int)length, path);
}

static struct file_places list_package_places(const struct split_search *search)
{
    struct file_places places = module_files_new_places(search->search);
    struct arena *arena = places.arena;
    const struct elf_file *holder = search->holder;
    const char *path =
        arena_format(arena, "%s.dwp", search->binary != NULL ? search->binary->real_path : search->module->path);
    const char *name = path_last_component(path);

    file_places_add(&places, places.process_access, path, "");
    file_places_add(&places, places.process_access, search->module->path, ".dwp");
    file_places_add(&places, holder->access, holder->real_path, ".dwp");
    file_places_add(&places, holder->access, package_name(arena, holder->real_path), "");
    file_places_add(&places, holder->access, elf_file_directory(arena, holder), name);
    file_places_add(&places, places.process_access, arena_format(arena, "%.*s.debug/", (int)(name - path), path), name);
    file_places_add_build_id(&places, search->module->build_id, ".dwp");
    file_places_add_build_id(&places, search->module->build_id, ".debug.dwp");
    file_places_add_debug_directories(&places, path);
    file_places_add_debug_directories(&places, name);
    return places;
}

/* `name` is as the compiler wrote it, and `path` has the directory of the compilation in front. That is "." in a
 * reproducible build, whose root is likely to be a little way above the file. */
static void add_places_near(struct file_places *places, const struct elf_file *file, const char *path, const char *name)
{
    const char *directory = elf_file_directory(places->arena, file);

    file_places_add(places, file->access, directory, path_last_component(name));
    for (int level = 0; level <= PARENT_LIMIT && name[0] != '/'; level++) {
        file_places_add_guess(places, file->access, directory, name);
        if (path[0] != '/')
            file_places_add_guess(places, file->access, directory, path);
        directory = arena_format(places->arena, "%s../", directory);
    }
}

static struct file_places list_unit_places(const struct split_search *search, const char *path, const char *name)
{
    struct file_places places = module_files_new_places(search->search);

    file_places_add(&places, search->holder->access, path, "");
    if (search->binary != NULL)
        add_places_near(&places, search->binary, path, name);
    if (search->holder != search->binary)
        add_places_near(&places, search->holder, path, name);
    file_places_add_debug_directories(&places, path);
    file_places_add_debug_directories(&places, name);
    file_places_add_debug_directories(&places, path_last_component(name));
    return places;
}

static const struct candidate *open_candidate(struct split_search *search, const struct file_place *place)
{
    struct arena *arena = search->search->arena;
    const char *key = arena_format(arena, "%d%s", place->access != NULL, place->path);
    struct candidate *candidate =
        table_find_or_create(&search->candidates_by_place, key, strlen(key), sizeof *candidate);

    if (candidate->file != NULL || candidate->fault != DEBUG_FAULT_NONE)
        return candidate;

    struct elf_file *file = elf_file_open_whole(arena, place->access, place->path, &candidate->fault);

    if (file != NULL) {
        candidate->file = split_file_open(arena, file);
        LIST_APPEND(arena, search->opened, candidate->file);
    }
    return candidate;
}

/* Returns whether the unit was found. Either way `result` is left with the file that says most. */
static bool try_places(struct split_search *search, const struct file_places *places, enum debug_role role,
                       uint64_t unit_id, struct split_unit *unit, struct debug_problem *result)
{
    LIST_FOR_EACH (place, places->list) {
        const struct candidate *candidate = open_candidate(search, place);
        const struct debug_problem found = { candidate->file != NULL ? split_file_find(candidate->file, unit_id, unit)
                                                                     : candidate->fault,
                                             role, place->path };

        if (found.fault == DEBUG_FAULT_NONE) {
            *result = found;
            return true;
        }
        if (!place->is_guess)
            debug_problem_note_candidate(result, found);
    }
    return false;
}

static bool is_usable_path(const char *path)
{
    return path != NULL && path[0] != '\0' && strnlen(path, PATH_MAX) < PATH_MAX;
}

struct debug_problem split_search_find(struct split_search *search, Dwarf_Die *skeleton, struct split_unit *unit)
{
    struct arena *arena = search->search->arena;
    const uint64_t unit_id = split_file_unit_id(skeleton);
    const char *directory = attribute_string(skeleton, DW_AT_comp_dir);
    const char *name =
        attribute_string(skeleton, dwarf_hasattr(skeleton, DW_AT_dwo_name) ? DW_AT_dwo_name : DW_AT_GNU_dwo_name);

    if (!is_usable_path(name))
        name = "(unnamed).dwo";
    if (search->package_places.arena == NULL) {
        search->package_places = list_package_places(search);
        search->candidates_by_place.arena = arena;
    }

    const char *path =
        name[0] != '/' && is_usable_path(directory) ? arena_format(arena, "%s/%s", directory, name) : name;
    struct debug_problem result = { DEBUG_FAULT_MISSING, DEBUG_ROLE_SPLIT, path };

    if (!try_places(search, &search->package_places, DEBUG_ROLE_PACKAGE, unit_id, unit, &result)) {
        const struct file_places places = list_unit_places(search, path, name);

        (void)try_places(search, &places, DEBUG_ROLE_SPLIT, unit_id, unit, &result);
    }
    return result;
}

void split_search_close(struct split_search *search)
{
    LIST_FOR_EACH (file, search->opened)
        split_file_close(*file);
}
