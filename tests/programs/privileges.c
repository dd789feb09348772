/* Services that have rights to give up, or that others have no right to look into. Each loses 24 bytes. */
#include "scenario.h"

#include <grp.h>
#include <sys/syscall.h>

enum {
    NOBODY = 65534,
    PRIVATE_SIGNAL = 33,
};

SCENARIO(serves)
{
    leak(24);
    wipe_traces();
    say("ready");
    await_line();
}

SCENARIO(drops_root_when_told)
{
    serves();
    REQUIRE(setgroups(0, NULL) == 0 && setgid(NOBODY) == 0 && setuid(NOBODY) == 0);
    say("dropped");
    await_line();
}

/* Arguments: the process, and the token that names the asker's socket. */
SCENARIO(asks_for_a_scan)
{
    siginfo_t sent = { .si_signo = PRIVATE_SIGNAL, .si_code = SI_QUEUE };

    sent.si_uid = getuid();
    sent.si_value.sival_ptr = (void *)strtoul(scenario_arguments[1], NULL, 10);
    REQUIRE(syscall(SYS_rt_sigqueueinfo, strtol(scenario_arguments[0], NULL, 10), PRIVATE_SIGNAL, &sent) == 0);
}

/* Sends a process leakscan's own signal, dressed as each kind that a sender may claim. */
SCENARIO(queues_signals)
{
    const pid_t target = (pid_t)strtol(scenario_arguments[0], NULL, 10);

    for (int code = SI_QUEUE; code >= SI_DETHREAD; code--) {
        for (int value = 0; value < 4; value++) {
            siginfo_t sent = { .si_signo = PRIVATE_SIGNAL, .si_code = code };

            sent.si_value.sival_int = value;
            REQUIRE(syscall(SYS_rt_sigqueueinfo, target, PRIVATE_SIGNAL, &sent) == 0 || code == SI_TKILL);
        }
    }
}
