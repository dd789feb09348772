/* process_copy: makes a dump of a running process. The process stands still only while its memory is copied.
 * Context: ordinary process, and the tracer. */
#ifndef LEAKSCAN_OUTSIDE_COPY_PROCESS_COPY_H
#define LEAKSCAN_OUTSIDE_COPY_PROCESS_COPY_H

#include "outside/copy/copy_buffer.h"

/* `runtime` is from a survey, and the dump refers to `buffer`. Returns 0, or -EINVAL with the failure described. */
int process_copy(struct target *target, const struct runtime *runtime, struct copy_buffer *buffer, struct dump *dump,
                 struct failure *failure);

#endif
