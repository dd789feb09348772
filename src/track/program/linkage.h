/* linkage: what differs between the shared library, the static one, and the one that `leakscan attach` loads.
 * Context: start-up, unless a declaration says otherwise. */
#ifndef LEAKSCAN_TRACK_PROGRAM_LINKAGE_H
#define LEAKSCAN_TRACK_PROGRAM_LINKAGE_H

#include <limits.h>
#include <link.h>

#include "track/program/runtime_layout.h"
#include "track/state/allocator.h"

/* A function of libc's that we stand in for. See entry/interpose.h. */
struct next_symbol {
    const char *name;
    void *address;
};

/* The shared library collects these two in sections, so that start-up need not name the modules that have them. */
#define LINKAGE_NEXT_SYMBOL __attribute__((section("leakscan_next"), used))
/* Has `function` run at start-up, once the allocators and the options are known. */
#define LINKAGE_START_HOOK(function) \
    static void (*function##_hook)(void) __attribute__((section("leakscan_hooks"), used)) = function

struct libunwind; /* See libunwind_functions.h. The library for musl has no use for it. */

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
/* Where the leakscan command is, or would be. `search_path` is the value of PATH, or NULL. */
void linkage_find_command(const char *search_path, char path[PATH_MAX]);
void linkage_run_start_hooks(void);

/* Makes sure that some mapping has PRESENCE_MAPPING in its name (see common/scan_protocol.h). */
void linkage_show_presence(void);
/* For a process that is not watched: makes a mapping with that name write-only, if it has any. */
void linkage_show_absence(void);
/* Not for the static library. Fills in every NEXT. */
void linkage_resolve_next_symbols(void *(*find)(const char *name));
/* Attached library only: what linkage_open_libunwind() opens. */
extern INTERNAL const struct link_map *attached_libunwind;

/* Shared library only. If the program or an earlier library has a malloc, gives the next definition of a name without
 * asking the loader. Otherwise NULL. */
void *linkage_find_next_quietly(const char *name);

/* Shared library only. The next definition of a name in any loaded library, even one that a plugin keeps to itself. */
void *linkage_find_next_among_all(const char *name);

#endif
