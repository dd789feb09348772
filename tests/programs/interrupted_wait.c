/* Waits for standard input to close, with a handler for SIGUSR1. It prints what each signal has done to the wait. */
#include "scenario.h"

#include <poll.h>

static void on_signal(int number)
{
    (void)number;
    REQUIRE(write(STDOUT_FILENO, "handled\n", strlen("handled\n")) > 0);
}

static void wait_with_handler(int flags, bool polls)
{
    struct pollfd input = { .fd = STDIN_FILENO, .events = POLLIN };
    char byte;

    REQUIRE(sigaction(SIGUSR1, &(struct sigaction){ .sa_handler = on_signal, .sa_flags = flags }, NULL) == 0);
    say("ready");
    while ((polls ? poll(&input, 1, -1) : read(STDIN_FILENO, &byte, 1)) < 0)
        say(errno == EINTR ? "interrupted" : "failed");
}

SCENARIO(plain_read)
{
    wait_with_handler(0, false);
}

SCENARIO(restarted_read)
{
    wait_with_handler(SA_RESTART, false);
}

SCENARIO(plain_poll)
{
    wait_with_handler(SA_RESTART, true);
}
