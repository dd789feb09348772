/* linkage_shared: finds symbols through the loader, for the shared library.
 * Context: start-up, where what dlsym and dlopen allocate comes from the start-up pool. */
#include <dlfcn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include "common/bounded_text.h"
#include "track/program/dynamic_linkage.h"
#include "track/program/dynamic_symbols.h"
#include "track/program/linkage.h"
#include "track/program/loaded_object.h"
#include "track/state/tracker.h"

/* NULL in the unlikely case that the library is in a namespace of its own. */
static const struct link_map *own_map(void)
{
    const struct link_map *map = _r_debug.r_map;

    while (map != NULL && map->l_ld != _DYNAMIC)
        map = map->l_next;
    return map;
}

static const struct link_map *find_allocator_ahead(void)
{
    static const char *const names[] = { "malloc", "calloc", "realloc", "free" };
    const struct link_map *ours = own_map(), *found = NULL;

    for (size_t i = 0; i < COUNT_OF(names) && ours != NULL && found == NULL; i++)
        found = dynamic_first_definer(_r_debug.r_map, ours, names[i]);
    return found;
}

/* A dlsym that fails allocates its message for dlerror(), from the program's own malloc if there is one. During
 * start-up that may be our caller, and hold its lock, so a name that no object defines is not asked for. */
static bool must_not_ask(void *handle, const char *name)
{
    return runtime_layout.allocator_ahead.start != 0 && tracker.state == TRACKER_RESOLVING &&
           dynamic_first_definer(handle == RTLD_NEXT ? own_map()->l_next : _r_debug.r_map, NULL, name) == NULL;
}

/* A failed lookup leaves a message that the program's next dlerror() would find, and any lookup that succeeds clears
 * it. Calling dlerror() would too, but that translates the message, under a lock that this thread holds already if the
 * first malloc comes from setlocale. */
static void forget_error(void)
{
    if (dlsym(RTLD_NEXT, "malloc") == NULL)
        (void)!dlsym(RTLD_DEFAULT, "malloc");
}

static void *look_up(void *handle, const char *name)
{
    if (must_not_ask(handle, name))
        return NULL;

    void *address = dlsym(handle, name);

    if (address == NULL)
        forget_error();
    return address;
}

void *linkage_find(const char *name)
{
    return look_up(RTLD_DEFAULT, name);
}

void *linkage_find_ahead(const char *name)
{
    const struct link_map *ours = own_map();
    const struct link_map *definer = ours != NULL ? dynamic_first_definer(_r_debug.r_map, ours, name) : NULL;
    void *function = definer != NULL ? dynamic_find_function(definer, name) : NULL;

    return definer != NULL && function == NULL ? linkage_find(name) : function; /* Only the loader resolves an IFUNC. */
}

void *linkage_find_next_among_all(const char *name)
{
    const struct link_map *ours = own_map();
    const struct link_map *definer = ours != NULL ? dynamic_first_definer(ours->l_next, NULL, name) : NULL;

    return definer != NULL ? dynamic_find_function(definer, name) : NULL;
}

void *linkage_find_next_quietly(const char *name)
{
    return find_allocator_ahead() != NULL ? linkage_find_next_among_all(name) : NULL;
}

/* libc comes before us if only a library of the program's is linked with us. No call reaches us then, and start-up must
 * get far enough to say so. */
static void *look_up_next(const char *name)
{
    void *address = look_up(RTLD_NEXT, name);

    return address == NULL && linkage_find_ahead(NAME_OF(LIBC_OWN_SYMBOL)) != NULL ? linkage_find_ahead(name) : address;
}

/* dlsym passes over the functions of libc_malloc_debug.so, which are not the default versions (see
 * LIBC_MALLOC_VERSION). So if it finds libc's, this asks again by version. */
static void *look_up_allocating(const char *name, const char *version)
{
    void *address = look_up_next(name);
    void *versioned =
        range_contains(runtime_layout.libc, (uintptr_t)address) ? dlvsym(RTLD_NEXT, name, version) : address;

    if (versioned == NULL)
        forget_error();
    return versioned != NULL ? versioned : address;
}

void linkage_resolve(struct allocator *program, struct allocator *libc)
{
    const struct link_map *ahead = find_allocator_ahead();

    runtime_layout.allocator_ahead = loaded_object_span(ahead != NULL ? ahead->l_ld : NULL);
    dynamic_linkage_resolve(look_up_next, look_up_allocating, program, libc);
}

/* libunwind is opened with RTLD_LOCAL, not linked. It defines _Unwind_RaiseException and the rest of that family, which
 * in the global scope could take the place of libgcc's, and so take over the program's exceptions. */
bool linkage_open_libunwind(struct libunwind *library)
{
    void *handle = dlopen(PLATFORM_LIBUNWIND, RTLD_NOW | RTLD_LOCAL);

    if (handle == NULL) {
        forget_error();
        return false;
    }
    return dynamic_linkage_take_libunwind(look_up, handle, library);
}

static void *find_in_loaded(const char *path, const char *name)
{
    void *handle = dlopen(path, RTLD_LAZY | RTLD_NOLOAD);
    void *address = handle != NULL ? look_up(handle, name) : NULL;

    if (handle != NULL)
        dlclose(handle);
    else
        forget_error();
    return range_contains(runtime_layout.library, (uintptr_t)address) ? NULL : address;
}

void *linkage_find_operator(const char *name, const void *caller)
{
    void *address = look_up(RTLD_NEXT, name);
    Dl_info info;

    if (address == NULL && caller != NULL && dladdr(caller, &info) != 0)
        address = find_in_loaded(info.dli_fname, name);
    if (address == NULL && caller != NULL)
        address = find_in_loaded("libstdc++.so.6", name);
    return address;
}

void *linkage_find_in_cxx_runtime(const char *name)
{
    for (const struct link_map *map = _r_debug.r_map; map != NULL; map = map->l_next)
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
