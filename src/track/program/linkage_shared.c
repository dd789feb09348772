#include "track/program/linkage_shared.h"

#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include "common/bounded_text.h"
#include "track/program/dynamic_symbols.h"
#include "track/program/loaded_object.h"

const struct link_map *linkage_own_map(void)
{
    const struct link_map *map = libc_loader_state()->r_map;

    while (map != NULL && map->l_ld != _DYNAMIC)
        map = map->l_next;
    return map;
}

const struct link_map *linkage_find_definer_ahead(const char *name)
{
    const struct link_map *ours = linkage_own_map();

    return ours != NULL ? dynamic_first_definer(libc_loader_state()->r_map, ours, name) : NULL;
}

const struct link_map *linkage_find_allocator_ahead(void)
{
    static const char *const names[] = { "malloc", "calloc", "realloc", "free" };
    const struct link_map *found = NULL;

    for (size_t i = 0; i < COUNT_OF(names) && found == NULL; i++)
        found = linkage_find_definer_ahead(names[i]);
    return found;
}

void *linkage_find_next_among_all(const char *name)
{
    const struct link_map *ours = linkage_own_map();
    const struct link_map *definer = ours != NULL ? dynamic_first_definer(ours->l_next, NULL, name) : NULL;

    return definer != NULL ? dynamic_find_function(definer, name) : NULL;
}

void *linkage_find_next_quietly(const char *name)
{
    return linkage_find_allocator_ahead() != NULL ? linkage_find_next_among_all(name) : NULL;
}

void *linkage_find_in_cxx_runtime(const char *name)
{
    for (const struct link_map *map = libc_loader_state()->r_map; map != NULL; map = map->l_next)
        if (map->l_name != NULL && strstr(map->l_name, "libstdc++.so") != NULL)
            return dynamic_find_function(map, name);
    return NULL;
}

/* The command is beside the library in a build tree. */
void linkage_find_command(const char *search_path, char path[PATH_MAX])
{
    struct loaded_object library;

    (void)search_path;
    if (!loaded_object_find((uintptr_t)&runtime_layout, &library) || realpath(library.map->l_name, path) == NULL) {
        path[0] = '\0';
        return;
    }

    char *name = strrchr(path, '/') + 1;
    struct bounded_text text = bounded_text_start(name, (size_t)(path + PATH_MAX - name));
    struct stat status;
    bounded_text_add(&text, "leakscan");
    if (stat(path, &status) == 0 && S_ISREG(status.st_mode))
        return;
    text = bounded_text_start(name, text.capacity);
    bounded_text_add(&text, LEAKSCAN_BINDIR_FROM_LIBDIR "/leakscan");
}

/* The library's own mappings have the name. */
void linkage_show_presence(void)
{
}

/* A write-only mapping is a sign that the client can see in /proc/PID/maps. The page is initialised, so that it belongs
 * to the library's file and has its name. The processor still lets it be read, so a garbage collector that scans every
 * library's data does not fault. */
void linkage_show_absence(void)
{
    static _Alignas(LARGEST_PAGE_BYTES) char page_of_the_file[LARGEST_PAGE_BYTES] = { 1 };

    SYSCALL(mprotect, page_of_the_file, platform_page_bytes(), PROT_WRITE);
}
