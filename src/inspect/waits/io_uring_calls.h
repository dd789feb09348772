/* io_uring_calls: the arguments of io_uring_enter, which older kernel headers lack.
 * Context: any. */
#ifndef LEAKSCAN_INSPECT_WAITS_IO_URING_CALLS_H
#define LEAKSCAN_INSPECT_WAITS_IO_URING_CALLS_H

#include "platform/platform.h"

enum {
    RING_SUBMIT_ARGUMENT = 1,
    RING_WANTED_ARGUMENT = 2,
    RING_FLAGS_ARGUMENT = 3,
    RING_WAIT_ARGUMENT = 4,
    RING_WAIT_SIZE_ARGUMENT = 5,
};

/* IORING_ENTER_GETEVENTS, EXT_ARG, ABS_TIMER and EXT_ARG_REG. */
enum {
    RING_WAITS = 1 << 0,
    RING_HAS_WAIT_ARGUMENT = 1 << 3,
    RING_HAS_DEADLINE = 1 << 5,
    RING_WAIT_IS_REGISTERED = 1 << 6,
};

/* struct io_uring_getevents_arg */
struct ring_wait {
    uint64_t rest[2];
    const struct timespec *timeout;
};

/* Whether the call points to a struct ring_wait whose timeout, if any, is a span. */
static inline bool ring_has_wait_argument(const long arguments[6])
{
    return (arguments[RING_FLAGS_ARGUMENT] & (RING_WAITS | RING_HAS_WAIT_ARGUMENT | RING_HAS_DEADLINE |
                                              RING_WAIT_IS_REGISTERED)) == (RING_WAITS | RING_HAS_WAIT_ARGUMENT) &&
           arguments[RING_WAIT_SIZE_ARGUMENT] == sizeof(struct ring_wait);
}

#endif
