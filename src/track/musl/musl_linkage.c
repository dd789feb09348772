/* musl_linkage: finds symbols for the library that musl loads. It reads the symbol tables itself, since a dlsym that
 * fails would replace what the program's next dlerror() says. musl has neither symbol versions nor IFUNC.
 * Context: start-up. */
#include "track/musl/musl_allocator.h"
#include "track/program/dynamic_symbols.h"
#include "track/program/linkage_shared.h"
#include "track/program/loaded_object.h"

void *linkage_find(const char *name)
{
    const struct link_map *definer = dynamic_first_definer(libc_loader_state()->r_map, NULL, name);

    return definer != NULL ? (void *)(definer->l_addr + dynamic_next_definition(definer, name, NULL)->st_value) : NULL;
}

void *linkage_find_ahead(const char *name)
{
    const struct link_map *definer = linkage_find_definer_ahead(name);

    return definer != NULL ? dynamic_find_function(definer, name) : NULL;
}

void *linkage_find_operator(const char *name, const void *caller)
{
    (void)caller;
    return linkage_find_next_among_all(name);
}

/* libc comes before us if only a library of the program's is linked with us. No call reaches us then, and start-up must
 * get far enough to say so. */
static void *find_next(const char *name)
{
    void *address = linkage_find_next_among_all(name);

    return address != NULL ? address : linkage_find_ahead(name);
}

/* The loader gives the rest of a module's last page to malloc (reclaim_gaps), and musl may keep the first thread's TLS
 * there. A scan looks for no roots in us or in an allocator, so their spans must end with their data. */
static struct address_range exact_span(const void *address)
{
    struct loaded_object object;
    uintptr_t end = 0;

    if (address == NULL || !loaded_object_find((uintptr_t)address, &object))
        return (struct address_range){ 0 };
    for (const Elf64_Phdr *segment = object.segments; segment < object.segments + object.segment_count; segment++)
        if (segment->p_type == PT_LOAD)
            end = higher_of(end, loaded_object_range(&object, segment).end);
    return (struct address_range){ object.span.start, end };
}

/* runtime_layout.loader stays empty. It tells the loader's blocks by their caller, which here would be all of libc. */
void linkage_resolve(struct allocator *program, struct allocator *libc)
{
    const struct link_map *ahead = linkage_find_allocator_ahead();
    const struct link_map *musl = dynamic_first_definer(libc_loader_state()->r_map, NULL, NAME_OF(LIBC_OWN_SYMBOL));
    void *usable_size = find_next("malloc_usable_size");

    linkage_resolve_next_symbols(find_next);
    runtime_layout.allocator_ahead = loaded_object_span(ahead != NULL ? ahead->l_ld : NULL);
    runtime_layout.library = exact_span(&runtime_layout);
    runtime_layout.libc = loaded_object_span(musl->l_ld);
    if (!range_contains(runtime_layout.libc, (uintptr_t)usable_size))
        runtime_layout.allocator = exact_span(usable_size);
    musl_allocator_resolve(musl, find_next, program, libc);
}
