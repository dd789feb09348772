/* process_mappings: reads the mappings of another process into an arena.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_BASE_PROCESS_MAPPINGS_H
#define LEAKSCAN_REPORT_BASE_PROCESS_MAPPINGS_H

#include "image/memory_map.h"
#include "report/base/arena.h"

/* `id` is of the process or of any of its threads. The map is empty if they cannot be read. */
const struct memory_map *process_mappings_read(struct arena *arena, pid_t id);

#endif
