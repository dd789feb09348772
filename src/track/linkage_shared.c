/* linkage_shared: finds symbols through the loader, for the shared library.
 * Context: start-up, where what dlsym and dlopen allocate comes from the start-up pool. */
#include <dlfcn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include "common/bounded_text.h"
#include "track/dynamic_symbols.h"
#include "track/entry_points.h"
#include "track/interpose.h"
#include "track/linkage.h"
#include "track/loaded_object.h"
#include "track/settings.h"
#include "track/symbol_redirect.h"
#include "track/tracker.h"

#define QUOTE(name) #name
#define NAME_OF(macro) QUOTE(macro)

extern INTERNAL struct next_symbol __start_leakscan_next[], __stop_leakscan_next[];

int (*linkage_find_object)(uintptr_t address, struct found_object *found);
struct runtime_layout runtime_layout;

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

/* A lookup that fails allocates its message. */
static bool must_not_ask(void *handle, const char *name)
{
    return runtime_layout.allocator_ahead.start != 0 && tracker.state == TRACKER_RESOLVING &&
           dynamic_first_definer(handle == RTLD_NEXT ? own_map()->l_next : _r_debug.r_map, NULL, name) == NULL;
}

/* A failure leaves a message that the program must not find, and a success clears it. dlerror() would translate it,
 * under a lock that this thread holds if the first malloc comes from setlocale. */
static void forget_error(void)
{
    (void)!dlsym(RTLD_NEXT, "malloc");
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

/* The program's own allocator may be the caller, on its way to mmap. Before glibc 2.34 even a dlsym that succeeds
 * would call it back, so start-up is left for later. */
void *interpose_resolve(const struct next_symbol *symbol)
{
    if (tracker.state == TRACKER_FRESH && find_allocator_ahead() != NULL) {
        const struct link_map *definer = dynamic_first_definer(own_map()->l_next, NULL, symbol->name);
        void *function = definer != NULL ? dynamic_find_function(definer, symbol->name) : NULL;

        if (function != NULL)
            return function;
    }
    tracker_start();
    return symbol->address;
}

/* libc_malloc_debug.so defines its functions only in versions that are not the default, which dlsym passes over. */
static void *look_up_allocating(const char *name, const char *version)
{
    void *address = look_up(RTLD_NEXT, name);
    void *versioned =
        range_contains(runtime_layout.libc, (uintptr_t)address) ? dlvsym(RTLD_NEXT, name, version) : address;

    if (versioned == NULL)
        forget_error();
    return versioned != NULL ? versioned : address;
}

static void resolve_allocator(struct allocator *allocator, const char *const names[7])
{
    allocator->malloc = look_up_allocating(names[0], PLATFORM_FIRST_GLIBC_VERSION);
    allocator->calloc = look_up_allocating(names[1], PLATFORM_FIRST_GLIBC_VERSION);
    allocator->realloc = look_up_allocating(names[2], PLATFORM_FIRST_GLIBC_VERSION);
    allocator->free = look_up_allocating(names[3], PLATFORM_FIRST_GLIBC_VERSION);
    allocator->memalign = look_up_allocating(names[4], PLATFORM_FIRST_GLIBC_VERSION);
    allocator->valloc = look_up_allocating(names[5], PLATFORM_FIRST_GLIBC_VERSION);
    allocator->pvalloc = look_up_allocating(names[6], PLATFORM_FIRST_GLIBC_VERSION);
}

/* A library that only wraps malloc has no malloc_usable_size, and the one behind it may not fit its blocks. */
static void find_measure(struct allocator *allocator, void *usable_size)
{
    struct loaded_object libc;

    if (range_contains(runtime_layout.libc, (uintptr_t)allocator->malloc)) {
        allocator->is_glibc = true;
        if (loaded_object_find(runtime_layout.libc.start, &libc))
            allocator->usable_size = dynamic_find_function(libc.map, "malloc_usable_size");
    } else if (range_contains(runtime_layout.allocator, (uintptr_t)allocator->malloc)) {
        allocator->usable_size = usable_size;
    }
}

static bool is_sanitizers(const void *function)
{
    struct loaded_object object;

    return function != NULL && loaded_object_find((uintptr_t)function, &object) &&
           dynamic_find_function(object.map, "__sanitizer_get_allocated_size") != NULL;
}

void linkage_resolve(struct allocator *program, struct allocator *libc)
{
    static const char *const names[] = { "malloc", "calloc", "realloc", "free", "memalign", "valloc", "pvalloc" };
    static const char *const libc_names[] = { "__libc_malloc",   "__libc_calloc", "__libc_realloc", "__libc_free",
                                              "__libc_memalign", "__libc_valloc", "__libc_pvalloc" };

    const struct link_map *ahead = find_allocator_ahead();
    runtime_layout.allocator_ahead = loaded_object_span(ahead != NULL ? ahead->l_ld : NULL);
    for (struct next_symbol *symbol = __start_leakscan_next; symbol < __stop_leakscan_next; symbol++)
        symbol->address = look_up(RTLD_NEXT, symbol->name);
    linkage_find_object = look_up(RTLD_NEXT, "_dl_find_object");
    runtime_layout.library = loaded_object_span(&runtime_layout);
    runtime_layout.libc = loaded_object_span(look_up(RTLD_NEXT, "gnu_get_libc_version"));
    runtime_layout.loader = loaded_object_span(look_up(RTLD_NEXT, "_rtld_global"));

    void *usable_size = look_up_allocating("malloc_usable_size", PLATFORM_FIRST_GLIBC_VERSION);
    if (!range_contains(runtime_layout.libc, (uintptr_t)usable_size))
        runtime_layout.allocator = loaded_object_span(usable_size);
    runtime_layout.is_allocator_a_sanitizers = is_sanitizers(usable_size);
    resolve_allocator(program, names);
    program->posix_memalign = look_up_allocating("posix_memalign", PLATFORM_FIRST_GLIBC_VERSION);
    program->aligned_alloc = look_up_allocating("aligned_alloc", "GLIBC_2.16");
    find_measure(program, usable_size);
    resolve_allocator(libc, libc_names);
    libc->posix_memalign = allocator_libc_posix_memalign;
    libc->aligned_alloc = libc->memalign;
    find_measure(libc, usable_size);
}

/* Linking it would let its _Unwind functions take over the program's exceptions. */
bool linkage_open_libunwind(struct libunwind *library)
{
    void *handle = dlopen(PLATFORM_LIBUNWIND, RTLD_NOW | RTLD_LOCAL);

    if (handle == NULL) {
        forget_error();
        return false;
    }
    library->create_address_space = look_up(handle, NAME_OF(unw_create_addr_space));
    library->set_caching_policy = look_up(handle, NAME_OF(unw_set_caching_policy));
    library->init_remote = look_up(handle, NAME_OF(unw_init_remote));
    library->step = look_up(handle, NAME_OF(unw_step));
    library->get_register = look_up(handle, NAME_OF(unw_get_reg));
    library->search_table = look_up(handle, NAME_OF(UNW_OBJ(dwarf_search_unwind_table)));
    return library->create_address_space != NULL && library->set_caching_policy != NULL &&
           library->init_remote != NULL && library->step != NULL && library->get_register != NULL &&
           library->search_table != NULL;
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
void linkage_find_command(char path[PATH_MAX])
{
    struct loaded_object library;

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

void linkage_catch_other_entry_points(void)
{
    entry_points_set_up_cxx();
    if (settings.is_watched)
        entry_points_catch_extensions();
}

/* The library's own mappings have the name. */
void linkage_show_presence(void)
{
}

/* The processor still lets the page be read, as by a collector that scans every library's data. */
void linkage_show_absence(void)
{
    static _Alignas(PAGE_BYTES) char page_of_the_file[PAGE_BYTES] = { 1 };

    SYSCALL(mprotect, page_of_the_file, PAGE_BYTES, PROT_WRITE);
}

void linkage_catch_direct_lookups(void)
{
    static const struct symbol_redirect redirects[] = {
        { "malloc", libc_entry_malloc },
        { "calloc", libc_entry_calloc },
        { "realloc", libc_entry_realloc },
        { "free", libc_entry_free },
        { "memalign", libc_entry_memalign },
        { "valloc", libc_entry_valloc },
        { "pvalloc", libc_entry_pvalloc },
        { "aligned_alloc", libc_entry_memalign },
        { "posix_memalign", libc_entry_posix_memalign },
    };
    static atomic_flag is_done = ATOMIC_FLAG_INIT;
    struct loaded_object libc;

    if (!atomic_flag_test_and_set(&is_done) && loaded_object_find(runtime_layout.libc.start, &libc))
        symbol_redirect_definitions(&libc, redirects, COUNT_OF(redirects));
}
