/* libdw_opens: libdw opens .dwo and dwz files by itself, under names that it reads in the debug information, and has no
 * callback for that. So the command defines open(), which libdw then calls.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_BASE_LIBDW_OPENS_H
#define LEAKSCAN_REPORT_BASE_LIBDW_OPENS_H

#include "report/base/file_access.h"

/* Between these, open() is file_access_open() with `access`, which may be NULL. */
void libdw_opens_begin(struct file_access *access);
void libdw_opens_end(void);

#endif
