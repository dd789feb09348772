/* files: opens, reads and writes files.
 * Context: any. */
#ifndef LEAKSCAN_PLATFORM_FILES_H
#define LEAKSCAN_PLATFORM_FILES_H

#include <stdbool.h>
#include <stddef.h>

/* Returns a descriptor that closes on exec, or a negative errno. */
int platform_open(const char *path, int flags);
/* Reads the start of a file and ends it with NUL. Returns its length or a negative errno. */
long platform_read_file(const char *path, char *text, size_t capacity);
/* Returns 0 or a negative errno. */
int platform_write_all(int descriptor, const void *bytes, size_t size_bytes);

struct stat;

/* Returns false if the descriptor is negative or not open. */
bool platform_get_status(int descriptor, struct stat *status);

#endif
