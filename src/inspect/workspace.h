/* workspace: the stacks and state of a scan. They are static, so that a scan can report even when no memory is left.
 * Context: guarded by the scan lock. Never a root. */
#ifndef LEAKSCAN_INSPECT_WORKSPACE_H
#define LEAKSCAN_INSPECT_WORKSPACE_H

#include "inspect/scan.h"

struct workspace {
    _Alignas(64) char supervisor_stack[32 << 10];
    char spare_stack[32 << 10]; /* While the scan waits: for an errand, or the moment between clone and exec. */
    char scan_stack[256 << 10];
    struct scan scan;
};

extern INTERNAL struct workspace workspace;

#define TOP_OF(stack) ((stack) + sizeof(stack))

#endif
