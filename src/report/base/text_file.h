/* text_file: reads an input file whole, however an editor or a shell encoded it.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_BASE_TEXT_FILE_H
#define LEAKSCAN_REPORT_BASE_TEXT_FILE_H

#include "report/base/arena.h"
#include "report/base/failure.h"

/* Has a NUL after its last byte, and may hold others. */
struct text {
    const char *bytes;
    size_t size;
};

/* Reads and decodes the file; "-" is standard input. Returns 0, or -EINVAL with a message that starts with the path. */
int text_file_read(struct arena *arena, const char *path, size_t limit_mib, struct text *text, struct failure *failure);

/* Drops a byte-order mark, and turns UTF-16 and UTF-32 into UTF-8. Other bytes stay as they are. */
struct text text_decode(struct arena *arena, struct text raw);

#endif
