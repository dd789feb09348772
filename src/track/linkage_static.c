/* linkage_static: finds symbols through the linker, for a fully static program. Its flags are in leakscan.pc.
 * Context: start-up, but for the two entry points at the end. */
#include <malloc.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include "common/bounded_text.h"
#include "common/scan_protocol.h"
#include "track/entry_points.h"
#include "track/interpose.h"
#include "track/linkage.h"
#include "track/loaded_object.h"
#include "track/operation.h"
#include "track/settings.h"

#define WEAK __attribute__((weak))

/* Those that a program without threads, or without C++, lacks are weak. */
#define OPTIONAL_SYMBOLS(X)              \
    X(_dl_stack_used)                    \
    X(_dl_stack_user)                    \
    X(_dl_stack_cache)                   \
    X(_thread_db_pthread_dtvp)           \
    X(_thread_db_sizeof_pthread)         \
    X(_thread_db_pthread_list)           \
    X(_thread_db_pthread_tid)            \
    X(_thread_db_pthread_cancelhandling) \
    X(__libc_single_threaded)            \
    X(_dl_get_tls_static_info)           \
    X(_ZN9__gnu_cxx9__freeresEv)
#define X(name) extern WEAK char name[];
OPTIONAL_SYMBOLS(X)
#undef X

extern const char __ehdr_start[], _end[];
void __libc_freeres(void);
int UNW_OBJ(dwarf_search_unwind_table)(unw_addr_space_t, unw_word_t, unw_dyn_info_t *, unw_proc_info_t *, int, void *);

INTERPOSE(malloc);
INTERPOSE(calloc);
INTERPOSE(realloc);
INTERPOSE(free);
INTERPOSE(memalign);
INTERPOSE(posix_memalign);
INTERPOSE(aligned_alloc);
INTERPOSE(valloc);
INTERPOSE(pvalloc);

struct runtime_layout runtime_layout;

static int find_program(uintptr_t address, struct found_object *found)
{
    static struct link_map program;

    *found = (struct found_object){ .start = (uintptr_t)__ehdr_start, .end = (uintptr_t)_end, .map = &program };
    return address >= found->start && address < found->end ? 0 : -1;
}

int (*linkage_find_object)(uintptr_t address, struct found_object *found) = find_program;

void *linkage_find(const char *name)
{
#define X(symbol)                   \
    if (strcmp(name, #symbol) == 0) \
        return (void *)(symbol);
    OPTIONAL_SYMBOLS(X)
    X(__libc_freeres)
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
    const bool is_glibc = NEXT(malloc) == __libc_malloc;

    *program = (struct allocator){ .malloc = NEXT(malloc),
                                   .calloc = NEXT(calloc),
                                   .realloc = NEXT(realloc),
                                   .free = NEXT(free),
                                   .is_glibc = is_glibc,
                                   .usable_size = is_glibc ? __malloc_usable_size : NULL,
                                   .memalign = NEXT(memalign),
                                   .posix_memalign = NEXT(posix_memalign),
                                   .aligned_alloc = NEXT(aligned_alloc),
                                   .valloc = NEXT(valloc),
                                   .pvalloc = NEXT(pvalloc) };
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
                                   .search_table = UNW_OBJ(dwarf_search_unwind_table) };
    return true;
}

/* The linker's --wrap takes the place of any definition. */
void *linkage_find_ahead(const char *name)
{
    (void)name;
    return NULL;
}

/* There is no other lookup, and no operator of the C++ runtime's to forward to. */
void linkage_catch_direct_lookups(void)
{
}

void linkage_catch_other_entry_points(void)
{
}

bool linkage_misses_some_calls(void)
{
    return false;
}

void linkage_show_presence(void)
{
    long descriptor = SYSCALL(memfd_create, PRESENCE_MAPPING, MFD_CLOEXEC);

    SYSCALL(mmap, NULL, PAGE_BYTES, PROT_NONE, MAP_PRIVATE, descriptor);
    SYSCALL(close, descriptor);
}

void linkage_show_absence(void)
{
}

static bool is_command_in(const char *directory, size_t length, char path[PATH_MAX])
{
    struct bounded_text text = bounded_text_start(path, PATH_MAX);
    struct stat status;

    bounded_text_add_bytes(&text, directory, length);
    bounded_text_add(&text, "/leakscan");
    return directory[0] == '/' && stat(path, &status) == 0 && S_ISREG(status.st_mode);
}

/* A static program does not know where the library came from: where it was first installed, or else on PATH. */
void linkage_find_command(char path[PATH_MAX])
{
    const char *directory = settings_variable("PATH");

    if (is_command_in(LEAKSCAN_BINDIR, strlen(LEAKSCAN_BINDIR), path))
        return;
    for (; directory != NULL && *directory != '\0';
         directory += strcspn(directory, ":"), directory += *directory == ':')
        if (is_command_in(directory, strcspn(directory, ":"), path))
            return;
    path[0] = '\0';
}

/* The loader's code cannot be told by its address here. This is where it allocates for a new thread. */
void *_dl_allocate_tls(void *descriptor);
INTERPOSE(_dl_allocate_tls);
EXPORT void *INTERPOSED(_dl_allocate_tls)(void *descriptor)
{
    this_thread.is_in_loader = true;
    descriptor = NEXT(_dl_allocate_tls)(descriptor);
    this_thread.is_in_loader = false;
    return descriptor;
}

/* The other operators reach malloc with the size that was asked for, but the runtime's aligned one rounds it up. This
 * one is weak, so that the program's own replaces it. */
WEAK void (*_ZSt15get_new_handlerv(void))(void);
WEAK _Noreturn void _ZSt17__throw_bad_allocv(void);
EXPORT WEAK void *_ZnwmSt11align_val_t(size_t size, size_t alignment);

void *_ZnwmSt11align_val_t(size_t size, size_t alignment)
{
    for (;;) {
        void *block = entry_allocate_aligned(&program_allocator, alignment, size, FUNCTION_NEW_ALIGNED, THIS_CALLER());
        void (*handler)(void) = block == NULL && _ZSt15get_new_handlerv != NULL ? _ZSt15get_new_handlerv() : NULL;

        if (block != NULL)
            return platform_wipe_traces(block);
        if (handler != NULL)
            handler();
        else if (_ZSt17__throw_bad_allocv != NULL)
            _ZSt17__throw_bad_allocv();
        else
            abort();
    }
}
