/* debug_problem: why a module's debug information cannot be used, and the words for that and for its cure.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_SYMBOLS_PACKING_DEBUG_PROBLEM_H
#define LEAKSCAN_REPORT_SYMBOLS_PACKING_DEBUG_PROBLEM_H

#include "report/base/arena.h"

enum debug_fault {
    DEBUG_FAULT_NONE,
    DEBUG_FAULT_MISSING,
    DEBUG_FAULT_UNREADABLE,
    DEBUG_FAULT_STALE,
    DEBUG_FAULT_STRIPPED,
    DEBUG_FAULT_TRUNCATED,
    DEBUG_FAULT_DAMAGED,
    DEBUG_FAULT_UNKNOWN_COMPRESSION,
    DEBUG_FAULT_DAMAGED_COMPRESSION,
    DEBUG_FAULT_TOO_LARGE,
};

/* What a file is to the module. */
enum debug_role {
    DEBUG_ROLE_MODULE,
    DEBUG_ROLE_SEPARATE,
    DEBUG_ROLE_SHARED,
    DEBUG_ROLE_SPLIT,
    DEBUG_ROLE_PACKAGE,
};

/* All zeros is no problem. */
struct debug_problem {
    enum debug_fault fault;
    enum debug_role role;
    const char *path; /* Raw bytes. */
};

/* Keeps the first problem, since later ones tend to follow from it. */
void debug_problem_note(struct debug_problem *kept, struct debug_problem problem);

/* The same for the places of one search, where a file that is there says more than one that is not. */
void debug_problem_note_candidate(struct debug_problem *kept, struct debug_problem problem);

const char *debug_problem_describe(struct arena *arena, const struct debug_problem *problem, const char *module_path);

#endif
