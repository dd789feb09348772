/* call_hint: tells a signal handler which system call the signal has interrupted. The signal frame does not say,
 * because the kernel has put the result in the register that held the number. So whoever knows the number passes on a
 * "hint": the number, with a hash of the call's return address and arguments. The frame does hold those, so the handler
 * can tell if the thread has gone on to another call since, and then ignores the hint.
 * Context: any. */
#ifndef LEAKSCAN_COMMON_CALL_HINT_H
#define LEAKSCAN_COMMON_CALL_HINT_H

#include "platform/platform.h"

#define NO_CALL_HINT UINT64_C(0)

enum {
    CALL_HINT_NUMBER_BITS = 12
};

/* The top bit is set, so that no hint is 0 or looks like a pointer. */
static inline uint64_t call_hint_make(long number, const long arguments[6], uintptr_t return_address)
{
    uint64_t hash = return_address;

    for (int i = 0; i < 6; i++)
        hash = ((hash << 23 | hash >> 41) ^ (uint64_t)arguments[i]) * UINT64_C(0x9e3779b97f4a7c15);
    hash |= UINT64_C(1) << 63;
    return hash >> CALL_HINT_NUMBER_BITS << CALL_HINT_NUMBER_BITS | (uint64_t)number % (1 << CALL_HINT_NUMBER_BITS);
}

/* Returns -1 if the hint is for another call. */
static inline long call_hint_number(uint64_t hint, const long arguments[6], uintptr_t return_address)
{
    const long number = (long)(hint % (1 << CALL_HINT_NUMBER_BITS));

    return hint == call_hint_make(number, arguments, return_address) ? number : -1;
}

static inline bool call_hint_is_for(uint64_t hint, const struct platform_call *call)
{
    return call_hint_number(hint, call->arguments, call->return_address) >= 0;
}

/* The call that the kernel says a thread is in, but for its result. Returns false if it is running, or in none. */
bool call_hint_read_call(pid_t process, pid_t thread, struct platform_call *call);

/* For the call that a thread is asleep in. Returns NO_CALL_HINT if it is in none, or the caller may not trace it. */
uint64_t call_hint_for_thread(pid_t process, pid_t thread);

#endif
