#include "track/program/dynamic_linkage.h"

#include "track/program/dynamic_symbols.h"
#include "track/program/libunwind_functions.h"
#include "track/program/loaded_object.h"

static void resolve_allocator(void *(*find)(const char *name, const char *version), struct allocator *allocator,
                              const char *const names[7])
{
    allocator->malloc = find(names[0], LIBC_MALLOC_VERSION);
    allocator->calloc = find(names[1], LIBC_MALLOC_VERSION);
    allocator->realloc = find(names[2], LIBC_MALLOC_VERSION);
    allocator->free = find(names[3], LIBC_MALLOC_VERSION);
    allocator->memalign = find(names[4], LIBC_MALLOC_VERSION);
    allocator->valloc = find(names[5], LIBC_MALLOC_VERSION);
    allocator->pvalloc = find(names[6], LIBC_MALLOC_VERSION);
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

void dynamic_linkage_resolve(void *(*find)(const char *name),
                             void *(*find_allocating)(const char *name, const char *version), struct allocator *program,
                             struct allocator *libc)
{
    static const char *const names[] = { "malloc", "calloc", "realloc", "free", "memalign", "valloc", "pvalloc" };
    static const char *const libc_names[] = { LIBC_SECOND_NAME("malloc"),   LIBC_SECOND_NAME("calloc"),
                                              LIBC_SECOND_NAME("realloc"),  LIBC_SECOND_NAME("free"),
                                              LIBC_SECOND_NAME("memalign"), LIBC_SECOND_NAME("valloc"),
                                              LIBC_SECOND_NAME("pvalloc") };

    linkage_resolve_next_symbols(find);
    loaded_object_finder = find(NAME_OF(LIBC_FIND_OBJECT));
    runtime_layout.library = loaded_object_span(&runtime_layout);
    runtime_layout.libc = loaded_object_span(find(NAME_OF(LIBC_OWN_SYMBOL)));
    runtime_layout.loader = loaded_object_span(find(NAME_OF(LIBC_LOADER_SYMBOL)));

    void *usable_size = find_allocating("malloc_usable_size", LIBC_MALLOC_VERSION);

    if (!range_contains(runtime_layout.libc, (uintptr_t)usable_size))
        runtime_layout.allocator = loaded_object_span(usable_size);
    runtime_layout.is_allocator_a_sanitizers = is_sanitizers(usable_size);

    resolve_allocator(find_allocating, program, names);
    program->posix_memalign = find_allocating("posix_memalign", LIBC_MALLOC_VERSION);
    program->aligned_alloc = find_allocating("aligned_alloc", LIBC_ALIGNED_ALLOC_VERSION);
    find_measure(program, usable_size);

    resolve_allocator(find_allocating, libc, libc_names);
    libc->posix_memalign = allocator_libc_posix_memalign;
    libc->aligned_alloc = libc->memalign;
    find_measure(libc, usable_size);
}

bool dynamic_linkage_take_libunwind(void *(*find)(void *handle, const char *name), void *handle,
                                    struct libunwind *library)
{
    library->create_address_space = find(handle, NAME_OF(unw_create_addr_space));
    library->set_caching_policy = find(handle, NAME_OF(unw_set_caching_policy));
    library->init_remote = find(handle, NAME_OF(unw_init_remote));
    library->step = find(handle, NAME_OF(unw_step));
    library->get_register = find(handle, NAME_OF(unw_get_reg));
    library->get_save_place = find(handle, NAME_OF(unw_get_save_loc));
    library->search_table = find(handle, NAME_OF(UNW_OBJ(dwarf_search_unwind_table)));
    return library->create_address_space != NULL && library->set_caching_policy != NULL &&
           library->init_remote != NULL && library->step != NULL && library->get_register != NULL &&
           library->get_save_place != NULL && library->search_table != NULL;
}
