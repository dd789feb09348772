#include "inspect/process/errands.h"

#include <errno.h>
#include <limits.h>
#include <linux/futex.h>

#include "inspect/process/workspace.h"

/* For when a wake-up is lost with the process that should have sent it. */
#define LONGEST_WAIT_NS (250 * NS_PER_MS)

enum state {
    STATE_CLOSED,
    STATE_IDLE,
    STATE_ASKED,
};

static _Atomic uint32_t state;
static long server_process;
static struct {
    long (*function)(void *);
    void *argument;
    long result;
} errand; /* The server's while the state is STATE_ASKED, and otherwise the scan's. */

/* The kernel's wake-up for CLONE_CHILD_CLEARTID (mm_release) lacks FUTEX_PRIVATE_FLAG, so it would not reach
 * a private wait. */
static bool await_change(uint32_t expected, uint64_t duration_ns)
{
    const struct timespec duration = platform_timespec(duration_ns);
    const long result = SYSCALL(futex, &state, FUTEX_WAIT, expected, &duration);

    return result == 0 || result == -EAGAIN || result == -EINTR || result == -ETIMEDOUT;
}

void errands_interrupt(void)
{
    SYSCALL(futex, &state, FUTEX_WAKE, INT_MAX);
}

_Atomic uint32_t *errands_open(void)
{
    server_process = SYSCALL(getpid);
    state = STATE_CLOSED;
    if (await_change(STATE_IDLE, 0))
        state = STATE_IDLE;
    return &state;
}

static void carry_out(void *unused)
{
    (void)unused;
    errand.result = errand.function(errand.argument);
}

/* The errand runs on the spare stack, since this thread may be on a small signal stack. */
bool errands_serve(void)
{
    uint32_t asked = STATE_ASKED;

    if (state == STATE_IDLE && !await_change(STATE_IDLE, LONGEST_WAIT_NS))
        state = STATE_CLOSED;
    if (state == STATE_ASKED) {
        platform_call_on_stack(carry_out, NULL, TOP_OF(workspace.spare_stack));
        atomic_compare_exchange_strong(&state, &asked, STATE_IDLE);
        errands_interrupt();
    }
    return state != STATE_CLOSED;
}

long errand_run(long (*function)(void *), void *argument)
{
    uint32_t idle = STATE_IDLE;

    errand = (__typeof__(errand)){ function, argument, -EPERM };
    if (!atomic_compare_exchange_strong(&state, &idle, STATE_ASKED))
        return -EPERM;
    errands_interrupt();
    while (state == STATE_ASKED) {
        await_change(STATE_ASKED, LONGEST_WAIT_NS);

        const long parent = SYSCALL(getppid);
        if (parent >= 0 && server_process > 0 && parent != server_process)
            SYSCALL(exit, 0);
    }
    return errand.result;
}
