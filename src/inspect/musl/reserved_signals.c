/* reserved_signals: takes back the two signals that we share with musl. It sets the action of each only at its first
 * use. Context: start-up, and ordinary process. */
#include <pthread.h>
#include <signal.h>
#include <time.h>

#include "inspect/lifecycle/startup.h"
#include "inspect/process/process.h"
#include "inspect/triggers/signals.h"
#include "track/entry/interpose.h"

enum {
    MOST_DESCRIPTOR_WORDS = 128
};

/* Our private signal is musl's SIGCANCEL. aio_cancel and close cancel threads by no call that we see, so the first use
 * is ours. It is on a thread's descriptor with no id in it, to which musl sends nothing. */
static __attribute__((constructor(AFTER_START_UP))) void use_cancellation_first(void)
{
    uintptr_t no_thread[MOST_DESCRIPTOR_WORDS] = { 0 };

    if (!process_is_watched())
        return;
    pthread_cancel((pthread_t)no_thread);
    signals_reclaim_private();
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
