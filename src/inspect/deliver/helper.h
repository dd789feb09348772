/* helper: starts the leakscan command to write a report, and hands it the scan. That process is the "helper". It has
 * the libraries, such as libdw, that must stay out of the program.
 * Context: as each declaration says. */
#ifndef LEAKSCAN_INSPECT_DELIVER_HELPER_H
#define LEAKSCAN_INSPECT_DELIVER_HELPER_H

#include "outcome/outcome.h"

#define HELPER_PATIENCE_SECONDS 600

struct helper {
    int report_descriptor; /* Like the next: the caller's, or -1. */
    int error_descriptor;
    pid_t id; /* 0 until it is started, or a negative errno. */
    int socket;
};

/* Start-up: finds the command from where the library is. Does nothing the second time. */
void helper_locate(void);
/* Any: returns its path, or NULL if that may lead elsewhere by now. */
const char *helper_find_command(void);
/* Any: its environment, with as many variables as fit before the closing NULL. `capacity` is at least 2. */
void helper_fill_environment(const char **environment, size_t capacity);
/* Start-up: has it check the suppression and baseline files, and ends the process if one is bad. */
void helper_check_input_files(void);
/* The scan process: starts the helper ahead of helper_report(), so that it loads while the heap is marked. */
void helper_start(struct helper *helper);
/* The scan process or a snapshot: hands the scan over, and sets *verdict. Returns 0, or a negative errno
 * with *problem set. */
int helper_report(struct helper *helper, const struct outcome *outcome, struct handoff_verdict *verdict,
                  const char **problem);

#endif
