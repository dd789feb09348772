/* opening_calls: makes a call that may open descriptors, and notes those that it has.
 * Context: any, signal handlers included. */
#ifndef LEAKSCAN_INSPECT_DESCRIPTORS_OPENING_CALLS_H
#define LEAKSCAN_INSPECT_DESCRIPTORS_OPENING_CALLS_H

#include "platform/platform.h"

/* Where a call leaves its descriptors. */
enum opening {
    OPENS_NOTHING,
    OPENS_RESULT,
    OPENS_RESULT_BY_FIRST, /* Its first argument is the path. */
    OPENS_RESULT_BY_SECOND,
    OPENS_PAIR_IN_FIRST,
    OPENS_PAIR_IN_FOURTH,
    OPENS_FIRST_AND_SECOND, /* Each of them points to one. */
    OPENS_STREAM,
    OPENS_STREAM_BY_FIRST,
    OPENS_DIRECTORY_BY_FIRST,
    OPENS_IF_DUPLICATING, /* fcntl */
    OPENS_IN_MESSAGE,     /* recvmsg */
    OPENS_IN_MESSAGES,    /* recvmmsg */
};

/* Any of the calls can be made as this, since none takes more than six words. */
typedef long opening_function(long first, long second, long third, long fourth, long fifth, long sixth);

/* After the call, which has returned `result`. */
void opening_calls_note(enum opening opening, const char *function, const long arguments[4], long result,
                        const struct caller *caller);

/* For syscall(). */
enum opening opening_calls_of_number(long number);

#endif
