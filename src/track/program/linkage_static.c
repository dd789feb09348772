/* linkage_static: finds symbols through the linker, for a fully static program. Its flags are in leakscan.pc.
 * Context: start-up. */
#include <malloc.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include "common/path_search.h"
#include "common/scan_protocol.h"
#include "track/program/libunwind_functions.h"
#include "track/program/linkage.h"
#include "track/program/loaded_object.h"

#define WEAK __attribute__((weak))

/* Those that a program without threads, or without C++, lacks are weak. */
#define OPTIONAL_SYMBOLS(X) LIBC_THREAD_SYMBOLS(X) X(_ZN9__gnu_cxx9__freeresEv)

#define X(name) extern WEAK char name[];
OPTIONAL_SYMBOLS(X)
#undef X

extern const char __ehdr_start[], _end[];
void LIBC_FREE_POOLS(void);
int UNW_OBJ(dwarf_search_unwind_table)(unw_addr_space_t, unw_word_t, unw_dyn_info_t *, unw_proc_info_t *, int, void *);

/* The linker's --wrap gives these names to the functions that ours hide. */
#define REAL(name) extern __typeof__(name) __real_##name
REAL(malloc);
REAL(calloc);
REAL(realloc);
REAL(free);
REAL(memalign);
REAL(posix_memalign);
REAL(aligned_alloc);
REAL(valloc);
REAL(pvalloc);

static int find_program(uintptr_t address, struct found_object *found)
{
    static struct link_map program;

    *found = (struct found_object){ .start = (uintptr_t)__ehdr_start, .end = (uintptr_t)_end, .map = &program };
    return address >= found->start && address < found->end ? 0 : -1;
}

void *linkage_find(const char *name)
{
#define X(symbol)                           \
    if (strcmp(name, NAME_OF(symbol)) == 0) \
        return (void *)(symbol);
    OPTIONAL_SYMBOLS(X)
    X(LIBC_FREE_POOLS)
#undef X
    return NULL;
}

void *linkage_find_in_cxx_runtime(const char *name)
{
    return linkage_find(name);
}

void linkage_resolve(struct allocator *program, struct allocator *libc)
{
    extern WEAK void *__libc_malloc(size_t size);
    extern WEAK size_t __malloc_usable_size(void *block);
    const bool is_glibc = __real_malloc == __libc_malloc;

    loaded_object_finder = find_program;
    *program = (struct allocator){ .malloc = __real_malloc,
                                   .calloc = __real_calloc,
                                   .realloc = __real_realloc,
                                   .free = __real_free,
                                   .is_glibc = is_glibc,
                                   .usable_size = is_glibc ? __malloc_usable_size : NULL,
                                   .memalign = __real_memalign,
                                   .posix_memalign = __real_posix_memalign,
                                   .aligned_alloc = __real_aligned_alloc,
                                   .valloc = __real_valloc,
                                   .pvalloc = __real_pvalloc };
    *libc = *program;

    struct loaded_object object;
    if (loaded_object_find((uintptr_t)__ehdr_start, &object) && loaded_object_segment(&object, PT_GNU_RELRO) != NULL)
        runtime_layout.sealed_data = loaded_object_range(&object, loaded_object_segment(&object, PT_GNU_RELRO));
}

bool linkage_open_libunwind(struct libunwind *library)
{
    *library = (struct libunwind){ .create_address_space = unw_create_addr_space,
                                   .set_caching_policy = unw_set_caching_policy,
                                   .init_remote = unw_init_remote,
                                   .step = unw_step,
                                   .get_register = unw_get_reg,
                                   .get_save_place = unw_get_save_loc,
                                   .search_table = UNW_OBJ(dwarf_search_unwind_table) };
    return true;
}

/* The linker's --wrap takes the place of any definition. */
void *linkage_find_ahead(const char *name)
{
    (void)name;
    return NULL;
}

/* The start hooks all deal with dynamic lookups and shared libraries, of which a static program has none. */
void linkage_run_start_hooks(void)
{
}

void linkage_show_presence(void)
{
    long descriptor = SYSCALL(memfd_create, PRESENCE_MAPPING, MFD_CLOEXEC);

    SYSCALL(mmap, NULL, platform_page_bytes(), PROT_NONE, MAP_PRIVATE, descriptor);
    SYSCALL(close, descriptor);
}

void linkage_show_absence(void)
{
}

static bool finds_command(const char *directories, char path[PATH_MAX])
{
    struct stat status;

    while (path_search_next(&directories, "leakscan", path))
        if (path[0] == '/' && stat(path, &status) == 0 && S_ISREG(status.st_mode))
            return true;
    return false;
}

/* A static program does not know where the library came from: where it was first installed, or else on PATH. */
void linkage_find_command(const char *search_path, char path[PATH_MAX])
{
    if (!finds_command(LEAKSCAN_BINDIR, path) && !finds_command(search_path, path))
        path[0] = '\0';
}
