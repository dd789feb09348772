/* traced_call: the system call that a thread was in when ptrace stopped it. On a CPU where the result overwrites the
 * first argument (PLATFORM_LOSES_FIRST_ARGUMENT), this finds that again. On others it has nothing more to do.
 * Context: the tracer. */
#ifndef LEAKSCAN_OUTSIDE_TRACE_TRACED_CALL_H
#define LEAKSCAN_OUTSIDE_TRACE_TRACED_CALL_H

#include "common/call_hint.h"

/* The last call that a thread was seen asleep in, before its stop. */
struct call_sighting {
    bool is_taken;
    struct platform_call call;
    /* These tell whether the thread has run since. The count is negative if it was running at the last look. */
    long sleep_count;
    uint64_t stack_hash;
};

/* Just before the thread is asked to stop. A running one is given a moment to fall asleep, if `is_patient`. */
void traced_call_sight(pid_t thread, bool is_patient, struct call_sighting *sighting);

/* As platform_call_from_tracee(). The call goes on lacking its first argument if that is in doubt. */
bool traced_call_read(pid_t thread, const struct call_sighting *sighting, struct platform_call *call);

#endif
