#include "track/musl/musl_allocator.h"

#include <errno.h>
#include <string.h>

#include "libc/musl/heaps.h"
#include "track/program/dynamic_symbols.h"
#include "track/program/runtime_layout.h"

static bool is_musls(const void *function)
{
    return range_contains(runtime_layout.libc, (uintptr_t)function);
}

/* A large block of musl's comes zeroed from the kernel, and clearing it would make it resident. */
static void *allocate_cleared(size_t count, size_t size)
{
    if (__builtin_mul_overflow(count, size, &size)) {
        errno = ENOMEM;
        return NULL;
    }

    void *block = program_allocator.malloc(size);
    if (block != NULL && (size < MUSL_MAPPED_BLOCK_BYTES || !is_musls((const void *)program_allocator.malloc)))
        memset(block, 0, size);
    return block;
}

static int allocate_posix(void **block, size_t alignment, size_t size)
{
    if (alignment < WORD_BYTES)
        return EINVAL;

    void *aligned = program_allocator.aligned_alloc(alignment, size);
    if (aligned == NULL)
        return errno;
    *block = aligned;
    return 0;
}

static void *allocate_on_page(size_t size)
{
    return program_allocator.memalign(platform_page_bytes(), size);
}

/* musl's aligned_alloc fails if malloc is replaced and it is not, since free would be given a foreign block. It takes
 * ours for a replacement. */
static void *refuse_aligned(size_t alignment, size_t size)
{
    (void)alignment, (void)size;
    errno = ENOMEM;
    return NULL;
}

static void *unless_musls(void *function, void *stand_in)
{
    return function == NULL || is_musls(function) ? stand_in : function;
}

/* A library that only wraps malloc has no malloc_usable_size, and the one behind it may not fit its blocks. musl has no
 * second names for its functions, so nothing calls the allocator for those. */
void musl_allocator_resolve(const struct link_map *musl, void *(*find_next)(const char *name),
                            struct allocator *program, struct allocator *libc)
{
    *program = (struct allocator){ .malloc = find_next("malloc"),
                                   .calloc = unless_musls(find_next("calloc"), allocate_cleared),
                                   .realloc = find_next("realloc"),
                                   .free = find_next("free"),
                                   .posix_memalign = unless_musls(find_next("posix_memalign"), allocate_posix),
                                   .aligned_alloc = find_next("aligned_alloc"),
                                   .valloc = unless_musls(find_next("valloc"), allocate_on_page) };
    if (is_musls((const void *)program->malloc)) {
        program->usable_size = dynamic_find_function(musl, "malloc_usable_size");
    } else {
        program->aligned_alloc = unless_musls(program->aligned_alloc, refuse_aligned);
        if (range_contains(runtime_layout.allocator, (uintptr_t)program->malloc))
            program->usable_size = find_next("malloc_usable_size");
    }
    program->memalign = unless_musls(find_next("memalign"), program->aligned_alloc);
    *libc = *program;
}
