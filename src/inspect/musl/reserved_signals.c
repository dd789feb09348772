/* reserved_signals: stands in for the two functions in which musl takes over a signal that we share with it. Each does
 * so only at its first use.
 * Context: ordinary process. */
#include <pthread.h>
#include <signal.h>
#include <time.h>

#include "inspect/process/process.h"
#include "inspect/triggers/signals.h"
#include "track/entry/interpose.h"

/* Our private signal is musl's SIGCANCEL. A thread may cancel itself, and then need not return, so the signal is taken
 * back on that path too. */
static void take_back_private(void *unused)
{
    (void)unused;
    if (process_is_watched())
        signals_reclaim_private();
}

INTERPOSE(pthread_cancel);
EXPORT int pthread_cancel(pthread_t thread)
{
    int error;

    pthread_cleanup_push(take_back_private, NULL);
    error = NEXT(pthread_cancel)(thread);
    pthread_cleanup_pop(true);
    return error;
}

/* Our sign of presence is musl's SIGTIMER. A timer's thread blocks that and waits for it, so a handler changes nothing
 * for it. */
INTERPOSE(timer_create);
EXPORT int timer_create(clockid_t clock, struct sigevent *event, timer_t *timer)
{
    const int result = NEXT(timer_create)(clock, event, timer);

    if (event != NULL && event->sigev_notify == SIGEV_THREAD && process_is_watched())
        signals_show_presence();
    return result;
}
