#include "inspect/stop/coroutines.h"

#include <ucontext.h>

#include "track/blocks/scrub.h"
#include "track/entry/interpose.h"
#include "track/stacks/frame_table.h"
#include "track/stacks/path_cache.h"
#include "track/stacks/stack_search.h"
#include "track/state/own_threads.h"
#include "track/state/tracker.h"

enum {
    MOST_WIPED_BYTES = 64 << 10,
    /* Programs put a guard, a canary or a header at the bottom. */
    SPARED_BYTES = 1024,
};

static struct address_range stack_of(const ucontext_t *context)
{
    const uintptr_t start = (uintptr_t)context->uc_stack.ss_sp;

    return (struct address_range){ start, start + context->uc_stack.ss_size };
}

bool coroutines_may_run_within(const struct thread_state *state, const struct platform_registers *registers,
                               bool was_interrupted)
{
    return range_contains(state->inner_stacks, registers->value[REGISTER_SP]) &&
           stack_search_find_owner(registers, was_interrupted,
                                   state->inner_stacks.end + LIBC_CONTEXT_TOP_WORDS * WORD_BYTES) == FRAME_UNKNOWN_CODE;
}

/* Not inline, like wipe_if_finished(). A coroutine may go on in another thread, and the compiler could otherwise keep
 * the address of the first thread's TLS across the switch. */
static NOINLINE void note_switch(const ucontext_t *next)
{
    const struct path_cache *paths = this_thread.paths;
    const struct address_range own = paths != NULL ? paths->stack : own_threads_stack_of(platform_thread_pointer());
    const struct address_range stack = stack_of(next), known = this_thread.inner_stacks;

    this_thread.entered_context = ~(uintptr_t)next;
    /* In a context that makecontext has not seen, uc_stack is whatever was there. A new one may have pushed nothing. */
    if (range_contains(own, stack.start) && range_contains(stack, platform_context_stack_pointer(next) - 1))
        this_thread.inner_stacks =
            (struct address_range){ known.start != 0 ? lower_of(known.start, stack.start) : stack.start,
                                    higher_of(known.end, lower_of(stack.end, own.end)) };
}

/* Only pointers to blocks go, so that a pattern with which the program measures its stacks stays. A page's worth of
 * equal words is taken for the part that was never used. */
static void wipe_pointers(struct address_range dead)
{
    struct block_record block;
    uintptr_t previous = 0;
    size_t equal_words = 0;

    for (uintptr_t *word = (uintptr_t *)dead.end - 1;
         (uintptr_t)word >= dead.start && equal_words < platform_page_bytes() / WORD_BYTES; word--) {
        if (page_down((uintptr_t)(word + 1)) == (uintptr_t)(word + 1) && !platform_can_read((uintptr_t)word))
            return;
        equal_words = *word == previous ? equal_words + 1 : 0;
        previous = *word;
        if (previous >= platform_page_bytes() && block_tree_find(&tracker.blocks, previous, &block))
            *word = 0;
    }
}

/* If no other switch has come between, nothing has run since the coroutine ended, and its stack is still its own. */
static NOINLINE void wipe_if_finished(uintptr_t context_complement, struct address_range stack_complement,
                                      const ucontext_t *link)
{
    const struct address_range stack = { ~stack_complement.start, ~stack_complement.end };

    if (this_thread.entered_context != context_complement || scrub_byte == SCRUB_OFF)
        return;

    const uintptr_t end = libc_find_end_of_finished_context(stack, link);
    if (end != 0)
        wipe_pointers((struct address_range){ higher_of(stack.start + SPARED_BYTES, end - MOST_WIPED_BYTES), end });
}

INTERPOSE(swapcontext);

/* For a coroutine that comes back here when it ends (uc_link). This frame is a root while the coroutine runs, so it
 * keeps the addresses only as their complements, which point to nothing. */
static NOINLINE int swap_until_return(ucontext_t *saved, const ucontext_t *next)
{
    volatile uintptr_t context = ~(uintptr_t)next, start = ~stack_of(next).start, end = ~stack_of(next).end;
    const int result = NEXT(swapcontext)(saved, next);

    wipe_if_finished(context, (struct address_range){ start, end }, saved);
    platform_wipe_deep_traces();
    return result;
}

EXPORT int INTERPOSED(swapcontext)(ucontext_t *saved, const ucontext_t *next)
{
    note_switch(next);
    return next->uc_link == saved ? swap_until_return(saved, next) : NEXT(swapcontext)(saved, next);
}

INTERPOSE(setcontext);
EXPORT int INTERPOSED(setcontext)(const ucontext_t *next)
{
    note_switch(next);
    return NEXT(setcontext)(next);
}
