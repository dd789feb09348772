/* copy_buffer: the memory into which a process is copied. It is made resident beforehand, so that no page fault of ours
 * lengthens the pause.
 * Context: ordinary process, and the tracer. */
#ifndef LEAKSCAN_OUTSIDE_COPY_COPY_BUFFER_H
#define LEAKSCAN_OUTSIDE_COPY_COPY_BUFFER_H

#include "outside/process/target.h"

struct copy_buffer {
    char *bytes;
    size_t size_bytes;
};

/* Returns 0, or -EINVAL with the failure described. It fails if the copy would leave the machine short of memory. */
int copy_buffer_prepare(struct copy_buffer *buffer, const struct target *target, struct failure *failure);

/* Returns false if memory runs out. The contents are not kept. */
bool copy_buffer_reserve(struct copy_buffer *buffer, size_t size_bytes);

void copy_buffer_release(struct copy_buffer *buffer);

#endif
