/* file_places: lists the paths at which a debug file may be, each with the rights that it is to be opened with.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_SYMBOLS_FILE_PLACES_H
#define LEAKSCAN_REPORT_SYMBOLS_FILE_PLACES_H

#include "common/options/options.h"
#include "report/base/arena.h"
#include "report/base/file_access.h"

#define SYSTEM_DEBUG_DIRECTORY "/usr/lib/debug"

struct file_place {
    struct file_access *access;
    const char *path;
    bool is_guess; /* An unrelated file may well have this name, so a wrong one there deserves no warning. */
};

/* An empty list has the first three fields set. */
struct file_places {
    struct arena *arena;
    const struct options *options;
    struct file_access *process_access; /* NULL if we have the process's own rights. */
    ARENA_LIST(struct file_place) list;
};

/* The path is `start` followed by `end`. */
void file_places_add(struct file_places *places, struct file_access *access, const char *start, const char *end);
void file_places_add_guess(struct file_places *places, struct file_access *access, const char *start, const char *end);

/* Adds `path` under each directory of extra-debuginfo-path, and under the system's. */
void file_places_add_debug_directories(struct file_places *places, const char *path);

/* Adds .build-id/ab/cdef and `suffix` under the same directories. Does nothing for an empty ID. */
void file_places_add_build_id(struct file_places *places, const char *build_id, const char *suffix);

#endif
