#include "platform/pages.h"

#include <errno.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/prctl.h>
#include <sys/sysinfo.h>

#include "platform/seccomp_filter.h"
#include "platform/signal_actions.h"
#include "platform/system_calls.h"

enum {
    PAGES_AT_ONCE = 256, /* The answers lie on the stack, which inside malloc may be a small one. */
    PAGES_IN_SHARED_ANSWERS = 1 << 16,
    SHARED_ANSWER_COUNT = 8,
    TAG_CHECK_MODES = 0x6, /* PR_MTE_TCF_MASK */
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

/* Returns the index of the first page after `first` that differs from it, or `count`. */
static size_t end_of_run(const unsigned char *is_resident, size_t first, size_t count)
{
    const uintptr_t start = (uintptr_t)(is_resident + first);
    const struct address_range strides = { start, start + align_down(count - first, PLATFORM_STRIDE_BYTES) };
    size_t next = first + (is_resident[first] == 0 ? platform_find_nonzero(strides) - start : 0);

    while (next < count && !((is_resident[next] ^ is_resident[first]) & 1))
        next++;
    return next;
}

static uintptr_t visit_in_batches(struct address_range range, unsigned char *is_resident, size_t capacity,
                                  residency_visitor *visit, void *context)
{
    const uintptr_t page_bytes = platform_page_bytes();

    for (uintptr_t batch = range.start; batch < range.end; batch += capacity * page_bytes) {
        const size_t count = lower_of(pages_in(range.end - batch), capacity);

        if (!platform_ask_residency(batch, count, is_resident))
            return batch;
        for (size_t first = 0, next; first < count; first = next) {
            next = end_of_run(is_resident, first, count);
            visit(context, (struct address_range){ batch + first * page_bytes, batch + next * page_bytes },
                  is_resident[first] & 1);
        }
    }
    return range.end;
}

/* A large range takes one of a few shared buffers, if one is free, and so far fewer calls. */
uintptr_t platform_visit_residency(struct address_range range, residency_visitor *visit, void *context)
{
    static unsigned char shared_answers[SHARED_ANSWER_COUNT][PAGES_IN_SHARED_ANSWERS];
    static atomic_bool is_taken[SHARED_ANSWER_COUNT];
    unsigned char is_resident[PAGES_AT_ONCE] = { 0 };

    for (size_t i = 0; i < SHARED_ANSWER_COUNT && pages_in(range.end - range.start) > PAGES_AT_ONCE; i++) {
        if (!atomic_exchange(&is_taken[i], true)) {
            const uintptr_t end = visit_in_batches(range, shared_answers[i], PAGES_IN_SHARED_ANSWERS, visit, context);

            /* A scan reads these buffers as roots, and a few answers can look like a low address. */
            memset(shared_answers[i], 0, lower_of(pages_in(range.end - range.start), PAGES_IN_SHARED_ANSWERS));
            is_taken[i] = false;
            return end;
        }
    }
    return visit_in_batches(range, is_resident, PAGES_AT_ONCE, visit, context);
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

long platform_suspend_tag_checks(void)
{
    const long settings = platform_has_memory_tags() ? SYSCALL(prctl, PR_GET_TAGGED_ADDR_CTRL) : 0;

    if (settings <= 0 || !(settings & TAG_CHECK_MODES))
        return 0;
    SYSCALL(prctl, PR_SET_TAGGED_ADDR_CTRL, settings & ~(long)TAG_CHECK_MODES);
    return settings;
}

void platform_resume_tag_checks(long settings)
{
    if (settings != 0)
        SYSCALL(prctl, PR_SET_TAGGED_ADDR_CTRL, settings);
}
