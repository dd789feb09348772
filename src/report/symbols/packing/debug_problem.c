#include "report/symbols/packing/debug_problem.h"

static const struct {
    const char *state;
    const char *cure; /* NULL if it is the role's way to replace the file. */
} faults[] = {
    [DEBUG_FAULT_MISSING] = { "is missing", NULL },
    [DEBUG_FAULT_UNREADABLE] = { "cannot be opened", "Make it a regular file that the process's user can read." },
    [DEBUG_FAULT_STALE] = { "does not match this build", NULL },
    [DEBUG_FAULT_STRIPPED] = { "holds no debug information", NULL },
    [DEBUG_FAULT_TRUNCATED] = { "is truncated", NULL },
    [DEBUG_FAULT_DAMAGED] = { "has damaged or unsupported debug information", NULL },
    [DEBUG_FAULT_UNKNOWN_COMPRESSION] = { "has debug sections with an unknown compression",
                                          "Rebuild it with zlib or zstd compression, or with none." },
    [DEBUG_FAULT_DAMAGED_COMPRESSION] = { "has a damaged compressed section", NULL },
    [DEBUG_FAULT_TOO_LARGE] = { "has debug information that would take too much memory",
                                "Rebuild it without compression or with -g1, or reinstall it if it is damaged." },
};

static const struct {
    const char *name;
    const char *loss;
    const char *cure; /* NULL if it depends on the module. */
} roles[] = {
    [DEBUG_ROLE_MODULE] = { "the file", "names or lines", "Rebuild or reinstall it." },
    [DEBUG_ROLE_SEPARATE] = { "the debug file", "names or lines",
                              "Install the matching debug package, or make the file again from the unstripped build "
                              "with objcopy --only-keep-debug." },
    [DEBUG_ROLE_SHARED] = { "the dwz file", "inlined calls",
                            "Install the matching debug package, or put the file from this build there or in a "
                            "directory given with --extra-debuginfo-path." },
    [DEBUG_ROLE_SPLIT] = { "the split DWARF file", "inlined calls", NULL },
    [DEBUG_ROLE_PACKAGE] = { "the DWARF package", "inlined calls",
                             "Make it again from this build's .dwo files, with llvm-dwp or, for DWARF 4, with dwp." },
};

void debug_problem_note(struct debug_problem *kept, struct debug_problem problem)
{
    if (kept->fault == DEBUG_FAULT_NONE)
        *kept = problem;
}

void debug_problem_note_candidate(struct debug_problem *kept, struct debug_problem problem)
{
    if (kept->fault == DEBUG_FAULT_MISSING && problem.fault > DEBUG_FAULT_MISSING)
        *kept = problem;
    debug_problem_note(kept, problem);
}

const char *debug_problem_describe(struct arena *arena, const struct debug_problem *problem, const char *module_path)
{
    const char *cure = faults[problem->fault].cure != NULL ? faults[problem->fault].cure : roles[problem->role].cure;

    if (cure == NULL)
        cure = arena_format(arena,
                            "Rebuild, or put this build's .dwo files beside the module, or their package at %s.dwp.",
                            module_path);
    return arena_format(arena, "%s %s %s, so frames in %s may lack %s. %s", roles[problem->role].name, problem->path,
                        faults[problem->fault].state, problem->role == DEBUG_ROLE_MODULE ? "it" : module_path,
                        roles[problem->role].loss, cure);
}
