/* hooks: points a process's calls of the allocator at the attached library, and back. It changes the allocator's
 * dynamic symbols, by which later lookups go, and each word that holds the address of one of those functions in a
 * module's data, on a stack or in a register. That covers the import tables, and also the pointers that libraries keep
 * to malloc and free, so that those still compare equal to the functions. The heap takes long to search, so that is
 * done only under another allocator than glibc's. There no walk of the heap would show that a block has been freed
 * behind our back.
 * Context: ordinary process, and the tracer. */
#ifndef LEAKSCAN_OUTSIDE_ATTACH_HOOKS_H
#define LEAKSCAN_OUTSIDE_ATTACH_HOOKS_H

#include "outside/process/target.h"

/* All threads stand still meanwhile, so each sees all of the hooks or none. `survey` has found the library's controls.
 * Returns 0, or -EINVAL with the failure described. */
int hooks_set(struct target *target, const struct survey *survey, bool are_wanted, struct failure *failure);

#endif
