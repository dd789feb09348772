/* loader: musl's loader, which is the same file as its libc. It never unloads an object, and what it allocates does not
 * pass through malloc.
 * Context: any. */
#ifndef LEAKSCAN_LIBC_MUSL_LOADER_H
#define LEAKSCAN_LIBC_MUSL_LOADER_H

#include <link.h>

#include "common/programs/libraries.h"
#include "libc/shared/found_object.h"
#include "platform/platform.h"

#define LIBC_TITLE "musl"
#define LIBC_KIND LIBC_IS_MUSL

/* A function that only musl defines, and that no program takes the address of. */
#define LIBC_OWN_SYMBOL __dls3
#define LIBC_LOADER_SYMBOL __dls3
void __dls3(size_t *stack, size_t *auxiliary_vector);

/* Threads and dlopen are parts of libc. */
#define LIBC_THREAD_LIBRARY "ld-musl-"
#define LIBC_OWN_DLOPEN "dlopen"

extern struct r_debug *_dl_debug_addr;

/* The list of this process's objects, as the loader keeps it for debuggers. */
static inline const struct r_debug *libc_loader_state(void)
{
    return _dl_debug_addr;
}

/* The program's own headers, or NULL for any other object. */
const Elf64_Phdr *libc_program_segments(const struct link_map *map, size_t *count);

/* How many objects have ever been loaded. musl's dlpi_adds counts calls of dlopen instead. */
unsigned long long libc_count_loads(const struct dl_phdr_info *first);

/* For `leakscan attach`. Where the locks lie is not known, so no moment is safe. */
static inline bool libc_is_loader_locked(const uintptr_t *state, size_t size_bytes)
{
    (void)state, (void)size_bytes;
    return true;
}

static inline bool libc_is_its_file_name(const char *name)
{
    return libc_is_musls_file(name);
}

#endif
