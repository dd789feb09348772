#include "inspect/lifecycle/forks.h"

#include <pthread.h>
#include <unistd.h>

#include "inspect/process/destination.h"
#include "inspect/process/process.h"
#include "inspect/scan/history.h"
#include "inspect/scan/requests.h"
#include "inspect/stop/stop_by_tracing.h"
#include "inspect/triggers/exit_scan.h"
#include "inspect/triggers/interval_timer.h"
#include "track/blocks/followed_blocks.h"
#include "track/entry/interpose.h"
#include "track/program/settings.h"
#include "track/state/gate.h"
#include "track/state/track_lock.h"
#include "track/state/tracker.h"

/* This much is safe in a signal handler, which is where a child that ran no fork handlers may be noticed. */
static void reset(void)
{
    track_lock_after_fork_in_child();
    gate_open();
    requests_reset_in_child();
    history_forget();
    followed_blocks_forget();
    tracing_note_programs_tracer(0);
    destination_let_go_of_pipes();
}

static void after_fork_in_child(void)
{
    process_become_child();
    if (!settings.options.inherited)
        process.first_epoch = tracker_advance_epoch();
    interval_timer_start();
    exit_scan_watch_for_beginning();
}

void forks_set_up(void)
{
    process_notice_forks(reset);
    pthread_atfork(track_lock_before_fork, track_lock_after_fork_in_parent, after_fork_in_child);
}

INTERPOSE(setsid);
EXPORT pid_t INTERPOSED(setsid)(void)
{
    pid_t session = NEXT(setsid)();

    if (session > 0 && process_is_watched())
        destination_let_go_of_pipes();
    return session;
}
