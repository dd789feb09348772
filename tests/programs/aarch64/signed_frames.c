/* Leaks behind frames whose return addresses are signed, if it is built with -mbranch-protection. Each path is taken
 * several times, so that its stack is both walked and remembered. */
#include "scenario.h"

#include <alloca.h>
#include <sys/syscall.h>

enum {
    LOST_BYTES = 24,
    ROUNDS = 3
};

static OWN_FRAME void with_alloca(void (*callee)(void))
{
    static volatile size_t size_bytes = 100;

    USE(alloca(size_bytes));
    callee();
    USE(0);
}

static OWN_FRAME void repeat(void (*callee)(void))
{
    for (volatile int round = 0; round < ROUNDS; round++)
        with_alloca(callee);
}

static OWN_FRAME void innermost(void)
{
    leak(LOST_BYTES);
    USE(0);
}

SCENARIO(plain_calls)
{
    repeat(innermost);
    USE(0);
}

static OWN_FRAME void handler(int number)
{
    leak(LOST_BYTES);
    USE(number);
}

/* It calls nothing, so its return address is still in x30 when the signal arrives. */
static OWN_FRAME void leaf(pid_t process)
{
    const long arguments[6] = { process, SIGUSR1 };

    cpu_system_call(SYS_kill, arguments);
}

static OWN_FRAME void caller_of_leaf(void)
{
    leaf(getpid());
    USE(0);
}

SCENARIO(interrupted_leaf)
{
    REQUIRE(signal(SIGUSR1, handler) != SIG_ERR);
    repeat(caller_of_leaf);
    USE(0);
}
