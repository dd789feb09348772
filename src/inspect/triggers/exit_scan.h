/* exit_scan: the scan as the process ends.
 * Context: exit handlers, _exit, and the handler of a fatal signal. */
#ifndef LEAKSCAN_INSPECT_TRIGGERS_EXIT_SCAN_H
#define LEAKSCAN_INSPECT_TRIGGERS_EXIT_SCAN_H

#include <stdbool.h>

/* From our constructor, so that the handlers run after all the program's own, and after every destructor. */
void exit_scan_set_up(void);
/* For a thread whose process holds no copy of a piped stderr: has one taken when it begins to exit. */
void exit_scan_watch_for_beginning(void);
/* Whether this is a first process that `only` leaves out, and that fails if no other was watched. */
bool exit_scan_awaits_match(void);
/* The program has had its last check already. */
void exit_scan_cancel(void);
/* From our handler, which the scan steps out of. */
void exit_scan_for_signal(int number, bool is_crash, bool may_report);
/* Our _exit. */
_Noreturn void exit_scan_and_end(int status);

#endif
