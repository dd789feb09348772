/* outputs: writes a finished report everywhere that the options ask for.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_OUTPUTS_H
#define LEAKSCAN_REPORT_OUTPUTS_H

#include "report/base/failure.h"
#include "report/format_table.h"

struct outputs {
    const struct options *options;
    const char *program; /* For %e. */
    /* In the helper, the watched process: /dev/stdout means its descriptor, and the main report goes to our
     * descriptor 1 whatever the options say. Elsewhere 0. */
    int watched_pid;
    bool spares_stderr;     /* It is a child's, and the main report goes to a log. */
    const char *saved_file; /* What the report was read from, if that is one file. */
};

/* The path of the process's executable, or `fallback`. For %e, which the library too takes from there rather than from
 * argv[0]. */
const char *outputs_program_of(struct arena *arena, int pid, const char *fallback);

/* Which records must have names for every format asked for. */
enum format_need outputs_need(const struct options *options);

/* How many records the text report prints in full. */
size_t outputs_most_records(const struct outputs *outputs);

/* Before a program starts: checks that each file can be written, and replaces any left by an earlier run with a
 * report that says the check has not run. Returns 0 or -EINVAL. */
int outputs_prepare(const struct outputs *outputs, int pid, struct failure *failure);

/* Returns whether everything was written. What was not is said in the main report or on stderr. */
bool outputs_write(const struct outputs *outputs, struct report *report);

#endif
