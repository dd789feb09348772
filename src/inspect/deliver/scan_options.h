/* scan_options: the options of one scan, where its client or a client request has added to the process's.
 * Context: the scan process, or failing that the thread that asked. */
#ifndef LEAKSCAN_INSPECT_DELIVER_SCAN_OPTIONS_H
#define LEAKSCAN_INSPECT_DELIVER_SCAN_OPTIONS_H

#include "common/options/options.h"

/* `text` is written as in LEAKSCAN. Returns scan memory, or NULL if there is none or the text is bad. */
struct options *scan_options_with(const char *text);

#endif
