/* workspace: the stacks that a scan runs on. They are static, so that a scan can report even when no memory is left.
 * Context: guarded by the scan lock. Never a root. */
#ifndef LEAKSCAN_INSPECT_PROCESS_WORKSPACE_H
#define LEAKSCAN_INSPECT_PROCESS_WORKSPACE_H

#include "platform/base/compiler.h"

struct workspace {
    _Alignas(64) char supervisor_stack[32 << 10];
    char spare_stack[32 << 10]; /* While the scan waits: for an errand, or the moment between clone and exec. */
    char scan_stack[256 << 10];
};

extern INTERNAL struct workspace workspace;

#define TOP_OF(stack) ((stack) + sizeof(stack))

#endif
