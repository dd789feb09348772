/* lsan_log: the file that log_path in LSAN_OPTIONS names. Scripts take its mere presence for a failure, so unlike our
 * own log it is made only when there is something to say.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_LSAN_LOG_H
#define LEAKSCAN_REPORT_LSAN_LOG_H

#include "report/destination.h"

/* Returns false if the report is still to be written: no such file is asked for, or it cannot be written, which has
 * then been said on stderr. */
bool lsan_log_write(const struct rendering *rendering, const char *program);

#endif
