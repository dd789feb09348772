/* destination: where reports and messages go. Programs close stderr on the way out, and reuse its number, so we keep
 * private copies, and check that a descriptor is still the same file before using it.
 * Context: as each declaration says. */
#ifndef LEAKSCAN_INSPECT_PROCESS_DESTINATION_H
#define LEAKSCAN_INSPECT_PROCESS_DESTINATION_H

#include <stdint.h>
#include <sys/types.h>

#include "common/warnings.h"

/* Start-up. The first process empties its log file, and ends with STATUS_CHECK_FAILED if it cannot be written. */
void destination_set_up(bool is_new_run);
/* After fork or setsid. A pipe's reader sees end-of-file only when every write end is closed, so our copy would keep it
 * waiting after a daemon has closed its own. */
void destination_let_go_of_pipes(void);
/* As exit begins: takes such copies again, before the program's handlers close the originals. */
void destination_hold_pipes(void);

/* Any context. These return a descriptor that is not the caller's to close, or -1. */
int destination_for_errors(void);
int destination_for_log(void);

/* Whether the descriptor is one of our copies. */
bool destination_owns(int descriptor);

/* Adds to the log as it is. Any context. */
void destination_write_log(const char *bytes, size_t size_bytes);

/* Writes a message that belongs to no report. With a log, a child's goes there: its stderr is its own. Any context. */
void destination_tell(const char *message);
/* Likewise, but into the log from any process, about process `id`. Also for a vfork child and an unwatched process. */
void destination_tell_log(const char *message, pid_t id);
/* Whether the log takes the place of this process's stderr. */
bool destination_spares_stderr(void);

/* For when destination_for_log() has none: opens the log file for report number `sequence`. Returns a descriptor for
 * the caller to close, or -1 with a warning. */
int destination_open_log_file(uint32_t sequence, struct warnings *warnings);

#endif
