/* source_root: turns the paths in debug information into paths within the user's repository.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_FORMATS_CI_SOURCE_ROOT_H
#define LEAKSCAN_REPORT_FORMATS_CI_SOURCE_ROOT_H

#include "report/model/report.h"

struct source_root {
    struct arena *arena;
    const struct options *options;
    const char *directory; /* The top of the repository, with a slash at its end. NULL if none holds a finding. */
};

struct source_root source_root_find(struct arena *arena, const struct report *report, const struct options *options);

/* The path without "." and "..", as far as they can be taken out. */
const char *source_root_normalise(struct arena *arena, const char *path);

/* The path of the frame's source from the top of the repository, or NULL if it lies elsewhere or is not known. */
const char *source_root_locate(const struct source_root *root, const struct frame *frame);

#endif
