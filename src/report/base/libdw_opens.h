/* libdw_opens: keeps libdw from opening .dwo, .dwp and dwz files by itself, with our rights and under names that it
 * reads in the debug information. It has no switch for that, so the command defines open(), which libdw then calls.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_BASE_LIBDW_OPENS_H
#define LEAKSCAN_REPORT_BASE_LIBDW_OPENS_H

/* Between these, open() fails. file_access_open() does not use it. */
void libdw_opens_begin(void);
void libdw_opens_end(void);

#endif
