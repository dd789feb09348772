/* path_search: goes through the directories of PATH, as execvp does.
 * Context: any, a vfork child included. Allocates nothing. */
#ifndef LEAKSCAN_COMMON_PATH_SEARCH_H
#define LEAKSCAN_COMMON_PATH_SEARCH_H

#include <limits.h>
#include <stdbool.h>

/* The directories that execvp would search now. */
const char *path_search_directories(void);

/* Puts the name in the next of *directories, which have colons between them, and moves past that one. An empty
 * directory gives the bare name, and one that makes the path too long is passed over. Returns false after the last, or
 * for NULL. */
bool path_search_next(const char **directories, const char *name, char path[PATH_MAX]);

#endif
