/* process_status: what /proc says of another process or thread: its status file, and its namespaces.
 * Context: ordinary process. */
#ifndef LEAKSCAN_OUTSIDE_PROCESS_PROCESS_STATUS_H
#define LEAKSCAN_OUTSIDE_PROCESS_PROCESS_STATUS_H

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

/* The comments name the lines of /proc/ID/status. */
struct process_status {
    char state;            /* State */
    pid_t process;         /* Tgid */
    pid_t parent;          /* PPid */
    long sleep_count;      /* How often it has given up the processor. */
    long thread_count;     /* Threads. Zero for a thread that is just ending, whose signal sets then read as empty. */
    long filter_count;     /* Seccomp plus Seccomp_filters: 0 without seccomp, and larger with each filter. */
    uint64_t blocked;      /* SigBlk */
    uint64_t caught;       /* SigCgt */
    uint64_t ignored;      /* SigIgn */
    uint64_t pending;      /* SigPnd, for the thread, and ShdPnd, for its process. */
    uint64_t capabilities; /* CapEff */
    pid_t tracer;          /* TracerPid */
    uint64_t private_kib;  /* RssAnon plus VmSwap */
    bool has_shadow_stack; /* x86_Thread_features */
};

/* `id` is that of a process or of a thread. Returns false if the file cannot be read. */
bool process_status_read(pid_t id, struct process_status *status);

bool process_status_has_ended(const struct process_status *status);

/* Whether the process is in the same namespace as we are. `name` is such as "ns/net". True also if that cannot be told.
 */
bool process_status_shares_namespace(pid_t pid, const char *name);

#endif
