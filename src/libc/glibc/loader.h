/* loader: the names by which glibc's parts can be found in a process.
 * Context: any. */
#ifndef LEAKSCAN_LIBC_GLIBC_LOADER_H
#define LEAKSCAN_LIBC_GLIBC_LOADER_H

#include <gnu/libc-version.h>
#include <link.h>
#include <pthread.h>
#include <sys/auxv.h>

#include "common/bounded_text.h"
#include "common/programs/libraries.h"
#include "libc/shared/found_object.h"
#include "platform/platform.h"

#define LIBC_TITLE "glibc"
#define LIBC_KIND LIBC_IS_GLIBC

/* Symbols that only libc.so, and only the loader, define. */
#define LIBC_OWN_SYMBOL gnu_get_libc_version
#define LIBC_LOADER_SYMBOL _rtld_global

/* From glibc 2.35 on, this tells without a lock which object holds an address. */
#define LIBC_FIND_OBJECT _dl_find_object

/* The allocator's functions have a second name each, for programs whose own malloc wraps libc's. */
#define LIBC_SECOND_NAME(name) "__libc_" name

/* libc_malloc_debug.so defines its functions only in these versions, and not as the default ones that dlsym finds. */
#define LIBC_MALLOC_VERSION PLATFORM_FIRST_GLIBC_VERSION
#define LIBC_ALIGNED_ALLOC_VERSION PLATFORM_ALIGNED_ALLOC_GLIBC_VERSION

/* Before glibc 2.34, threads came from a library with this at the start of its name, and dlopen from another. libc had
 * a dlopen for its own use. */
#define LIBC_THREAD_LIBRARY "libpthread"
#define LIBC_OWN_DLOPEN "__libc_dlopen_mode"

/* Whether a thread holds one of the loader's locks, given the bytes of LIBC_LOADER_SYMBOL. No symbol says where they
 * lie in it, but they are its only recursive mutexes. */
static inline bool libc_is_loader_locked(const uintptr_t *state, size_t size_bytes)
{
    enum {
        DEEPEST_RECURSION = 256
    };
    struct __pthread_mutex_s mutex;

    for (size_t i = 0; i * WORD_BYTES + sizeof mutex <= size_bytes; i++) {
        memcpy(&mutex, &state[i], sizeof mutex);
        if (mutex.__kind == PTHREAD_MUTEX_RECURSIVE && mutex.__count - 1 < DEEPEST_RECURSION &&
            (unsigned)mutex.__lock <= 2 && mutex.__nusers <= 1 && mutex.__list.__prev == NULL &&
            mutex.__list.__next == NULL)
            return true;
    }
    return false;
}

/* The list of this process's objects, as the loader keeps it for debuggers. */
static inline const struct r_debug *libc_loader_state(void)
{
    return &_r_debug;
}

/* The program's own headers, or NULL for any other object. The program is the first, and has no name. */
static inline const Elf64_Phdr *libc_program_segments(const struct link_map *map, size_t *count)
{
    if (map->l_prev != NULL || (map->l_name != NULL && map->l_name[0] != '\0'))
        return NULL;
    *count = getauxval(AT_PHNUM);
    return (const Elf64_Phdr *)getauxval(AT_PHDR);
}

/* How many objects have ever been loaded, given the first that dl_iterate_phdr shows. */
static inline unsigned long long libc_count_loads(const struct dl_phdr_info *first)
{
    return first->dlpi_adds;
}

/* Before glibc 2.34, libc.so.6 was a link to a file such as libc-2.31.so. */
static inline bool libc_is_its_file_name(const char *name)
{
    return starts_with(name, "libc.so") || starts_with(name, "libc-2.");
}

#endif
