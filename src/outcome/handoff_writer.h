/* handoff_writer: sends a scan's results as a hand-off stream.
 * Context: any, threads stopped included. */
#ifndef LEAKSCAN_OUTCOME_HANDOFF_WRITER_H
#define LEAKSCAN_OUTCOME_HANDOFF_WRITER_H

#include "outcome/outcome.h"

/* What a hand-off says of the process, besides the scan's outcome. */
struct handoff_sender {
    char *const *arguments; /* Ends with NULL, like the next. */
    const char *const *option_sources;
    const char *suppressions; /* Or NULL. */
    size_t most_frames;
    uint64_t time_ns;
    uint64_t uptime_ns;
    bool spares_stderr;
};

/* `descriptor` is a file, or a socket with a send timeout. Returns 0 or a negative errno. */
int handoff_write(const struct outcome *outcome, const struct handoff_sender *sender, int descriptor);

/* The file that the kernel has mapped, or failing that the loader's name for it. Sets *length. */
const char *handoff_module_path(const struct memory_map *map, const struct code_module *module, size_t *length);

#endif
