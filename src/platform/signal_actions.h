/* signal_actions: signal masks and handlers in the kernel's terms. glibc's sigaction refuses signals 32 and 33, which
 * it reserves, and its sigprocmask leaves them out.
 * Context: any. */
#ifndef LEAKSCAN_PLATFORM_SIGNAL_ACTIONS_H
#define LEAKSCAN_PLATFORM_SIGNAL_ACTIONS_H

#include <stdint.h>

typedef uint64_t signal_set;
#define ALL_SIGNALS UINT64_MAX

static inline signal_set signal_bit(int number)
{
    return UINT64_C(1) << (number - 1);
}

struct platform_signal_action {
    void *handler;
    unsigned long flags;
    void (*restorer)(void);
    signal_set mask;
};

/* Returns the previous mask. */
signal_set platform_set_signal_mask(signal_set mask);
struct platform_signal_action platform_get_signal_action(int number);
/* The handler runs with every signal blocked. Returns 0 or a negative errno. */
int platform_set_signal_handler(int number, void *handler, unsigned long flags);

#endif
