#include "inspect/triggers/signal_stacks.h"

#include <sys/auxv.h>
#include <sys/mman.h>

#include "track/state/thread_state.h"

enum {
    AUXILIARY_SIGNAL_FRAME_SIZE = 51, /* AT_MINSIGSTKSZ */
    HANDLER_STACK_BYTES = 2048,
    LENT_STACK_BYTES = 256 << 10,
};

static void *lent_stack;
static _Atomic bool has_interest;
static _Atomic bool has_cramped_stack; /* The program has one that a frame of ours might overflow. */

static stack_t current_stack(void)
{
    stack_t current = { .ss_flags = SS_DISABLE };

    SYSCALL(sigaltstack, NULL, &current);
    return current;
}

bool signal_stacks_note_change(void)
{
    const stack_t current = current_stack();
    const size_t frame_bytes = higher_of(getauxval(AUXILIARY_SIGNAL_FRAME_SIZE), USUAL_SIGNAL_FRAME_BYTES);

    if (current.ss_flags & SS_DISABLE) {
        this_thread.signal_stack = (struct signal_stack){ 0 };
        return false;
    }
    this_thread.signal_stack = (struct signal_stack){ (uintptr_t)current.ss_sp, current.ss_size };
    return current.ss_size < frame_bytes + HANDLER_STACK_BYTES && !atomic_exchange(&has_cramped_stack, true);
}

/* The stack is not listed as our own memory, and so is a root: a handler of the program's that another thread installs
 * may yet run on it. */
void signal_stacks_lend(void)
{
    if (has_interest || !(current_stack().ss_flags & SS_DISABLE))
        return;

    const long pages = SYSCALL(mmap, NULL, LENT_STACK_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1);
    if (pages < 0 || SYSCALL(sigaltstack, (&(stack_t){ .ss_sp = (void *)pages, .ss_size = LENT_STACK_BYTES })) < 0)
        return;
    lent_stack = (void *)pages;
    signal_stacks_note_change();
}

/* Go runs its code on stacks too small for a signal frame, and so requires SA_ONSTACK. It shows its interest first. */
unsigned long signal_stacks_flags(bool is_for_crash)
{
    return !has_cramped_stack && (is_for_crash || has_interest || lent_stack == NULL) ? SA_ONSTACK : 0;
}

bool signal_stacks_note_interest(void)
{
    if (lent_stack != NULL && this_thread.signal_stack.start == (uintptr_t)lent_stack) {
        if (current_stack().ss_sp == lent_stack)
            SYSCALL(sigaltstack, &(stack_t){ .ss_flags = SS_DISABLE });
        signal_stacks_note_change();
    }
    return !atomic_exchange(&has_interest, true) && lent_stack != NULL;
}

void signal_stacks_hide_lent(stack_t *stack)
{
    if (lent_stack != NULL && stack->ss_sp == lent_stack)
        *stack = (stack_t){ .ss_flags = SS_DISABLE };
}
