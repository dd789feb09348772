/* seccomp_filter: runs the program's seccomp filters over our own system calls before we make them, because a filter
 * may answer a call that the program never makes by killing it. A filter is a classic BPF program. We copy each as the
 * program installs it, and interpret the copy. It "binds" the threads whose calls the kernel runs it on.
 * Context: any. Takes no lock. */
#ifndef LEAKSCAN_PLATFORM_SECCOMP_FILTER_H
#define LEAKSCAN_PLATFORM_SECCOMP_FILTER_H

#include <stdbool.h>
#include <stddef.h>

/* The flags of pthread_create, which seccomp filters recognise. */
#define PLATFORM_THREAD_FLAGS                                                                          \
    (CLONE_VM | CLONE_FS | CLONE_FILES | CLONE_SIGHAND | CLONE_THREAD | CLONE_SYSVSEM | CLONE_SETTLS | \
     CLONE_PARENT_SETTID | CLONE_CHILD_CLEARTID)

/* Notes a seccomp filter that the calling thread installs, or strict mode if `program` is NULL. It binds that thread
 * and those that it starts later. The result is for the next two. */
struct sock_fprog;
size_t platform_note_filter(const struct sock_fprog *program);
/* It is installed with SECCOMP_FILTER_FLAG_TSYNC, which gives every thread all the filters of this one. */
void platform_note_filter_for_all(size_t filter);
/* The kernel has refused it. */
void platform_retract_filter(size_t filter);
/* Whether this one filter, which the kernel may not have checked yet, would let the call succeed. */
bool platform_program_permits(const struct sock_fprog *program, long number, const long arguments[6]);
/* Notes that the process started under a filter, whose rules cannot be read. */
void platform_note_unknown_filter(void);
/* Whether an uncommon call, such as ptrace or mincore, might be punished by rules that we have not seen. */
bool platform_has_unknown_filter(void);
/* The first says that the call is safe to make: every filter passes it, or only fails it with an errno. The second says
 * that every filter passes it. */
bool platform_filter_allows(long number, const long arguments[6]);
bool platform_filter_lets_through(long number, const long arguments[6]);
/* Copies this thread's record of which filters bind it into the TLS of a task that it is about to
 * clone without libc. */
void platform_pass_filters_on(void *thread_pointer);
/* Whether a filter, read or not, binds any thread. */
bool platform_has_any_filter(void);

#endif
