#include "platform/pages.h"

#include <errno.h>
#include <sys/auxv.h>
#include <sys/sysinfo.h>

#include "platform/seccomp_filter.h"
#include "platform/signal_actions.h"
#include "platform/system_calls.h"

enum {
    PAGES_AT_ONCE = 256 /* The answers lie on the stack, which inside malloc may be a small one. */
};

_Atomic unsigned platform_known_page_shift;
static _Atomic bool is_residency_allowed;

/* getauxval only reads what the kernel left on the first stack, and works before libc has started. */
unsigned platform_learn_page_shift(void)
{
    const unsigned shift = (unsigned)__builtin_ctzl(getauxval(AT_PAGESZ));

    platform_known_page_shift = shift;
    return shift;
}

/* rt_sigprocmask (kernel/signal.c) copies the new mask in before it checks `how`. So with a bad `how` it changes
 * nothing, and fails with EFAULT if the word cannot be read and with EINVAL if it can. */
bool platform_can_read(uintptr_t address)
{
    return address != 0 && SYSCALL(rt_sigprocmask, -1, address, NULL, sizeof(signal_set)) == -EINVAL;
}

void platform_note_residency_allowed(void)
{
    is_residency_allowed = true;
}

bool platform_ask_residency(uintptr_t first_page, size_t page_count, unsigned char *is_resident)
{
    return (is_residency_allowed || !platform_has_unknown_filter()) &&
           SYSCALL(mincore, first_page, page_count * platform_page_bytes(), is_resident) == 0;
}

uintptr_t platform_visit_residency(struct address_range range,
                                   void (*visit)(void *context, struct address_range run, bool is_resident),
                                   void *context)
{
    const uintptr_t page_bytes = platform_page_bytes();
    unsigned char is_resident[PAGES_AT_ONCE] = { 0 };

    for (uintptr_t batch = range.start; batch < range.end; batch += PAGES_AT_ONCE * page_bytes) {
        const size_t count = lower_of(pages_in(range.end - batch), PAGES_AT_ONCE);

        if (!platform_ask_residency(batch, count, is_resident))
            return batch;
        for (size_t first = 0, next = 0; first < count; first = next) {
            while (next < count && !((is_resident[next] ^ is_resident[first]) & 1))
                next++;
            visit(context, (struct address_range){ batch + first * page_bytes, batch + next * page_bytes },
                  is_resident[first] & 1);
        }
    }
    return range.end;
}

bool platform_may_swap(void)
{
    static _Atomic bool is_known, has_swap;

    if (!is_known) {
        struct sysinfo system = { 0 };

        has_swap = platform_has_unknown_filter() || SYSCALL(sysinfo, &system) < 0 || system.totalswap > 0;
        is_known = true;
    }
    return has_swap;
}
