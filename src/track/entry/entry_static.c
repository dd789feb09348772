/* entry_static: the entry points that only a fully static program needs.
 * Context: inside malloc. */
#include <stdlib.h>

#include "track/entry/entry_malloc.h"
#include "track/entry/interpose.h"
#include "track/entry/unseen_calls.h"
#include "track/state/thread_state.h"

#define WEAK __attribute__((weak))

/* There is no other library whose calls could go round us. */
bool unseen_calls_are_made(void)
{
    return false;
}

/* In a static program the loader's code is mixed with the rest, so its calls cannot be told by their return address.
 * This is where it allocates a new thread's TLS vector, so the thread is flagged for that time. */
void *_dl_allocate_tls(void *descriptor);
INTERPOSE(_dl_allocate_tls);
EXPORT void *INTERPOSED(_dl_allocate_tls)(void *descriptor)
{
    this_thread.is_in_loader = true;
    descriptor = NEXT(_dl_allocate_tls)(descriptor);
    this_thread.is_in_loader = false;
    return descriptor;
}

/* The other operators reach malloc with the size that was asked for, but the runtime's aligned one rounds it up. This
 * one is weak, so that the program's own replaces it. */
WEAK void (*_ZSt15get_new_handlerv(void))(void);
WEAK _Noreturn void _ZSt17__throw_bad_allocv(void);
EXPORT WEAK void *_ZnwmSt11align_val_t(size_t size, size_t alignment);

void *_ZnwmSt11align_val_t(size_t size, size_t alignment)
{
    for (;;) {
        void *block = entry_allocate_aligned(&program_allocator, alignment, size, FUNCTION_NEW_ALIGNED, THIS_CALLER());
        void (*handler)(void) = block == NULL && _ZSt15get_new_handlerv != NULL ? _ZSt15get_new_handlerv() : NULL;

        if (block != NULL)
            return platform_wipe_traces(block);
        if (handler != NULL)
            handler();
        else if (_ZSt17__throw_bad_allocv != NULL)
            _ZSt17__throw_bad_allocv();
        else
            abort();
    }
}
