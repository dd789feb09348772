/* threads: stops the program's threads at a moment that suits a scan, and lets them go again. A block inside realloc is
 * in neither its old place nor its new one, so what only it holds would look lost. If a thread is caught there, all run
 * on until it is out. Meanwhile the "gate" (tracker.gate) is shut: no thread begins another realloc.
 * Context: the scan process, or failing that the thread that asked. Every wait has a deadline. */
#ifndef LEAKSCAN_INSPECT_STOP_THREADS_H
#define LEAKSCAN_INSPECT_STOP_THREADS_H

#include "common/warnings.h"
#include "inspect/stop/thread_list.h"

/* Fills in the list, the caller included, with no thread inside realloc. A thread that does not stop makes the scan
 * incomplete. If some thread has ended unjoined, the others are let run for a while to join it, and *respite_ns says
 * how long. Returns 0, or a negative errno if they cannot even be listed. */
int threads_stop(struct thread_list *threads, bool is_last, uint64_t *respite_ns, struct warnings *warnings);
void threads_resume(struct thread_list *threads);
/* Lets go of whatever a scan that died may still hold. */
void threads_release_all(void);

/* In place of those two after the last scan. The program's destructors have run, and the threads' timeouts have passed
 * during the scan, so a thread that went on could use what is gone. They are "parked" in our handler while the process
 * ends. If it has not ended soon, it may need a lock that one of them holds, and they go on. */
void threads_park(struct thread_list *threads);
void threads_release_soon(void);

#endif
