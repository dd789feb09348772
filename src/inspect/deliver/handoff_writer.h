/* handoff_writer: sends a scan's results as a hand-off stream.
 * Context: the scan process or a snapshot. The threads may be running again. */
#ifndef LEAKSCAN_INSPECT_DELIVER_HANDOFF_WRITER_H
#define LEAKSCAN_INSPECT_DELIVER_HANDOFF_WRITER_H

#include "inspect/deliver/outcome.h"

/* `socket` has a send timeout. Returns 0 or a negative errno. */
int handoff_write(const struct outcome *outcome, int socket);
/* The file that the kernel has mapped, or failing that the loader's name for it. Sets *length. */
const char *handoff_module_path(const struct memory_map *map, const struct code_module *module, size_t *length);

#endif
