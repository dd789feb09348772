/* memory_requests: answers the client requests that describe memory: pools, chunks, stacks and marks.
 * Context: ordinary process, or the program's own malloc. With `sample` they get their default answers. */
#ifndef LEAKSCAN_API_MEMCHECK_MEMORY_REQUESTS_H
#define LEAKSCAN_API_MEMCHECK_MEMORY_REQUESTS_H

#include "platform/platform.h"

/* Returns `default_answer` for any other request. */
uintptr_t memory_requests_answer(const uintptr_t *arguments, uintptr_t default_answer, const struct caller *caller);

#endif
