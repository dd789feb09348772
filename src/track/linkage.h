/* linkage: what differs between the shared library and the static one.
 * Context: start-up, unless a declaration says otherwise. */
#ifndef LEAKSCAN_TRACK_LINKAGE_H
#define LEAKSCAN_TRACK_LINKAGE_H

#include <libunwind.h>
#include <limits.h>
#include <link.h>

#include "track/allocator.h"

/* glibc's struct dl_find_object, which headers before 2.35 lack. */
struct found_object {
    uint64_t flags;
    uintptr_t start;
    uintptr_t end;
    const struct link_map *map;
    uint64_t rest[8];
};

/* _dl_find_object, or NULL. Any context. */
extern INTERNAL int (*linkage_find_object)(uintptr_t address, struct found_object *found);

struct libunwind {
    __typeof__(&unw_create_addr_space) create_address_space;
    __typeof__(&unw_set_caching_policy) set_caching_policy;
    __typeof__(&unw_init_remote) init_remote;
    __typeof__(&unw_step) step;
    __typeof__(&unw_get_reg) get_register;
    int (*search_table)(unw_addr_space_t, unw_word_t, unw_dyn_info_t *, unw_proc_info_t *, int, void *);
};

/* Where the code that matters to us lies. A range is empty if there is no such object. */
struct runtime_layout {
    struct address_range library; /* Ours, unless it is part of the program. */
    struct address_range libc;
    struct address_range loader;
    struct address_range allocator;   /* One other than glibc's. */
    struct address_range sealed_data; /* Read-only by now, but a static program's libc has stored pointers in it. */
    /* The program or an earlier library, if it has a malloc. That may hold its lock while it calls us. The loader
     * allocates from that one, so until our constructor runs we ask the loader for nothing that would allocate. */
    struct address_range allocator_ahead;
    bool is_allocator_a_sanitizers; /* It cannot answer us while it starts, and its shadow memory would be a root. */
};

extern INTERNAL struct runtime_layout runtime_layout;

/* A static program has no range for libc, and no other library's code either. Any context. */
static inline bool is_in_libc(uintptr_t address)
{
    return runtime_layout.libc.start == 0 || range_contains(runtime_layout.libc, address);
}

/* Fills in the two allocators, the layout and every NEXT. */
void linkage_resolve(struct allocator *program, struct allocator *libc);
bool linkage_open_libunwind(struct libunwind *library);
/* A symbol that the process may lack, as the program would find it. */
void *linkage_find(const char *name);
/* The function in the program or an earlier library that takes the place of ours, or NULL. */
void *linkage_find_ahead(const char *name);
/* The definition of a C++ operator that would run without us, or NULL. With a `caller`, this searches the libraries
 * of a plugin too, and is for ordinary context only. */
void *linkage_find_operator(const char *name, const void *caller);
/* A symbol of libstdc++, even if only a plugin has loaded that. Takes no lock of the loader's. */
void *linkage_find_in_cxx_runtime(const char *name);
/* Where the leakscan command is, or would be. */
void linkage_find_command(char path[PATH_MAX]);
/* Sets up the entry points that depend on what else is loaded. */
void linkage_catch_other_entry_points(void);
/* Whether the program calls its allocator by names that we do not intercept. Threads stopped. */
bool linkage_misses_some_calls(void);
/* Makes sure that some mapping has PRESENCE_MAPPING in its name. */
void linkage_show_presence(void);
/* For a process that is not watched: gives ABSENCE_PERMISSIONS to a mapping with that name, if it has any. */
void linkage_show_absence(void);
/* Makes lookups that start in libc, as those of an RTLD_DEEPBIND plugin do, find us. Inside malloc. */
void linkage_catch_direct_lookups(void);

#endif
