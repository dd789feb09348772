#include "report/symbols/file_places.h"

#include "common/bounded_text.h"

#include <string.h>

static void add(struct file_places *places, struct file_access *access, const char *start, const char *end,
                bool is_guess)
{
    if (strnlen(start, PATH_MAX) + strnlen(end, PATH_MAX) >= PATH_MAX)
        return;

    const char *path = arena_format(places->arena, "%s%s", start, end);

    LIST_FOR_EACH (place, places->list) {
        if (place->access == access && strcmp(place->path, path) == 0)
            return;
    }
    LIST_APPEND(places->arena, places->list, (struct file_place){ access, path, is_guess });
}

void file_places_add(struct file_places *places, struct file_access *access, const char *start, const char *end)
{
    add(places, access, start, end, false);
}

void file_places_add_guess(struct file_places *places, struct file_access *access, const char *start, const char *end)
{
    add(places, access, start, end, true);
}

static const char *resolve_directory(const struct file_places *places, const char *directory)
{
    const char *origin = places->options->origin_directory;

    if (directory[0] != '/' && origin != NULL)
        return arena_format(places->arena, "%s/%s/", origin, directory);
    return arena_format(places->arena, "%s/", directory);
}

/* `path` is the process's choice. The caller's directories are read with the caller's rights, so a path that could
 * climb out of them with ".." is tried only with the process's rights. */
void file_places_add_debug_directories(struct file_places *places, const char *path)
{
    const bool is_foreign = places->process_access != NULL;

    path += strspn(path, "/");
    if (is_foreign && (starts_with(path, "../") || strstr(path, "/../") != NULL)) {
        file_places_add(places, places->process_access, SYSTEM_DEBUG_DIRECTORY "/", path);
        return;
    }
    LIST_FOR_EACH (directory, places->options->debug_directories)
        file_places_add(places, NULL, resolve_directory(places, *directory), path);
    file_places_add(places, places->process_access, SYSTEM_DEBUG_DIRECTORY "/", path);
    /* The process may be in a container, with other versions of its libraries than ours. */
    file_places_add_guess(places, NULL, SYSTEM_DEBUG_DIRECTORY "/", path);
}

void file_places_add_build_id(struct file_places *places, const char *build_id, const char *suffix)
{
    if (build_id[0] != '\0')
        file_places_add_debug_directories(
            places, arena_format(places->arena, ".build-id/%.2s/%s%s", build_id, build_id + 2, suffix));
}
