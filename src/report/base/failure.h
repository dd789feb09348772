/* failure: carries the words for an error up to the caller that decides what it means.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_BASE_FAILURE_H
#define LEAKSCAN_REPORT_BASE_FAILURE_H

#include "common/options/options.h"

#include <errno.h>
#include <stdio.h>

struct failure {
    char message[2 * OPTIONS_MESSAGE_SIZE]; /* Without the "leakscan: " prefix. */
};

void failure_describe(struct failure *failure, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Sets the message, and is -EINVAL. */
#define FAIL(failure, ...) (failure_describe((failure), __VA_ARGS__), -EINVAL)

/* Writes one line that starts "leakscan: ". */
void message_write(FILE *stream, const char *message);

/* Writes the message to stderr, and returns STATUS_CHECK_FAILED. */
int failure_report(const struct failure *failure);

#endif
