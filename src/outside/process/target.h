/* target: a running process that is looked at from outside: its memory, and what /proc says of it.
 * Context: ordinary process, and the tracer. */
#ifndef LEAKSCAN_OUTSIDE_PROCESS_TARGET_H
#define LEAKSCAN_OUTSIDE_PROCESS_TARGET_H

#include "outside/dump/runtime.h"
#include "report/base/failure.h"

struct target {
    pid_t id;
    pid_t thread; /* One that lived when we last looked. The first may have ended. */
    /* /proc/PID/mem. It stays with the program that ran when it was opened, so nothing can be read or written after an
     * exec. */
    int memory;
    bool has_gone; /* A read has shown that it has ended, or runs another program. */
    char subject[sizeof "process 4294967295"];
};

/* These return 0, or -EINVAL with the failure described. `id` may be that of any thread. */
int target_open(struct target *target, pid_t id, struct failure *failure);

/* Waits until no other leakscan command works on it. */
int target_lock(const struct target *target, struct failure *failure);
void target_unlock(const struct target *target);

void target_close(struct target *target);

/* Returns how many bytes were read. */
size_t target_read(struct target *target, uintptr_t address, void *bytes, size_t size_bytes);
bool target_write(struct target *target, uintptr_t address, const void *bytes, size_t size_bytes);

/* Sets target->has_gone, and returns the opposite. */
bool target_is_there(struct target *target);

/* Each describes the failure, and returns -EINVAL. `error` is what ptrace or open has failed with. */
int target_fail_as_gone(const struct target *target, struct failure *failure);
int target_fail_for_rights(const struct target *target, pid_t thread, int error, struct failure *failure);

/* Starts a dump with the mappings that the process has now. Constants are fetched from it as they are needed. */
int target_begin_dump(struct target *target, struct dump *dump, struct failure *failure);

/* A look at the process while it runs on: its modules, and their symbols. It must stay where it is. */
struct survey {
    struct dump dump;
    struct runtime runtime;
};

int target_survey(struct target *target, struct survey *survey, struct failure *failure);

/* Likewise, but waits a little for a program that has just started, and whose libraries are still being loaded. */
int target_survey_started(struct target *target, struct survey *survey, struct failure *failure);

#endif
