/* glibc_linkage: finds symbols through glibc's loader, for the preloaded library.
 * Context: start-up, where what dlsym and dlopen allocate comes from the start-up pool. */
#include <dlfcn.h>

#include "track/program/dynamic_linkage.h"
#include "track/program/dynamic_symbols.h"
#include "track/program/linkage_shared.h"
#include "track/program/loaded_object.h"
#include "track/state/tracker.h"

/* A dlsym that fails allocates its message for dlerror(), from the program's own malloc if there is one. During
 * start-up that may be our caller, and hold its lock, so a name that no object defines is not asked for. */
static bool must_not_ask(void *handle, const char *name)
{
    return runtime_layout.allocator_ahead.start != 0 && tracker.state == TRACKER_RESOLVING &&
           dynamic_first_definer(handle == RTLD_NEXT ? linkage_own_map()->l_next : _r_debug.r_map, NULL, name) == NULL;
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
    const struct link_map *definer = linkage_find_definer_ahead(name);
    void *function = definer != NULL ? dynamic_find_function(definer, name) : NULL;

    return definer != NULL && function == NULL ? linkage_find(name) : function; /* Only the loader resolves an IFUNC. */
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
    const struct link_map *ahead = linkage_find_allocator_ahead();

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
