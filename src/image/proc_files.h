/* proc_files: reads files and directories in /proc without libc.
 * Context: any, threads stopped included. */
#ifndef LEAKSCAN_IMAGE_PROC_FILES_H
#define LEAKSCAN_IMAGE_PROC_FILES_H

#include "platform/platform.h"
#include "scanner/list.h"

/* These replace the list's contents, and return 0 or a negative errno. */

/* Fills a list of char, and ends it with NUL. */
int proc_read_text(const char *path, struct list *text);
/* Fills a list of int with the entries whose names are numbers, such as threads or descriptors. They come in
 * rising order, and it stops soon after it has `enough`. */
int proc_list_numbers(const char *path, size_t enough, struct list *numbers);

#endif
