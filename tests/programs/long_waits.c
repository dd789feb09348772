/* `long_waits NAME` sits in one wait of an hour, and prints a line if that ends. It exits when standard input closes.
 * 24 bytes are lost. */
#include "scenario.h"

#include <linux/futex.h>
#include <sys/syscall.h>
#include <time.h>

enum {
    HOUR_SECONDS = 3600
};

static const struct timespec hour = { .tv_sec = HOUR_SECONDS };

static void *exit_when_input_closes(void *unused)
{
    say("ready");
    await_line();
    _exit(0);
    return unused;
}

#define LONG_WAIT(name, call)                                     \
    SCENARIO(name)                                                \
    {                                                             \
        leak(24);                                                 \
        wipe_traces();                                            \
        start_thread(exit_when_input_closes, NULL);               \
        dprintf(STDOUT_FILENO, "ended with %ld\n", (long)(call)); \
    }

static int wait_for_semaphore(void)
{
    sem_t semaphore;

    REQUIRE(sem_init(&semaphore, 0, 0) == 0);
    return sem_timedwait(&semaphore, &(struct timespec){ .tv_sec = time(NULL) + HOUR_SECONDS });
}

LONG_WAIT(in_sleep, sleep(HOUR_SECONDS))
LONG_WAIT(in_clock_nanosleep, clock_nanosleep(CLOCK_MONOTONIC, 0, &hour, NULL))
LONG_WAIT(in_sem_timedwait, wait_for_semaphore())
LONG_WAIT(in_raw_futex, syscall(SYS_futex, &(int){ 0 }, FUTEX_WAIT, 0, &hour, NULL, 0))
LONG_WAIT(in_own_nanosleep, cpu_system_call(SYS_nanosleep, (long[6]){ (long)&hour }))
