/* exit_scan: the scan as the process ends.
 * Context: exit handlers, _exit, and the handler of a fatal signal. */
#ifndef LEAKSCAN_INSPECT_TRIGGERS_EXIT_SCAN_H
#define LEAKSCAN_INSPECT_TRIGGERS_EXIT_SCAN_H

#include <stdbool.h>

/* From our constructor. Exit handlers run in the reverse order of their registration, so ours run after all the
 * program's own, and after every destructor. */
void exit_scan_set_up(void);
/* For a forked child, which has let go of its copy of a piped stderr. Has destination_hold_pipes() run when this thread
 * begins to exit. */
void exit_scan_watch_for_beginning(void);
/* Whether this is a first process that `only` leaves out, and that fails if no other was watched. */
bool exit_scan_awaits_match(void);
/* Whether _exit, quick_exit and fatal signals bring a scan too. With LeakSanitizer only exit does. */
bool exit_scan_covers_sudden_ends(void);
/* Ends the process as LeakSanitizer does after an error: with no handlers or flushing, or else by abort. */
_Noreturn void exit_scan_fail_now(int status);
/* The program has had its last check already. */
void exit_scan_cancel(void);
/* From our handler of a fatal signal. The scan takes the thread as it was before the signal. */
void exit_scan_for_signal(int number, bool is_crash, bool may_report);
/* Our _exit. */
_Noreturn void exit_scan_and_end(int status);

#endif
