/* syscall_wrapper: stands in for syscall(), and passes each call that matters to us to the module that it matters to.
 * Context: ordinary process. Every other call goes straight through. */
#include "inspect/deliver/follower_link.h"
#include "inspect/descriptors/descriptor_notes.h"
#include "inspect/descriptors/opening_calls.h"
#include "inspect/lifecycle/confinement.h"
#include "inspect/triggers/exit_scan.h"
#include "inspect/waits/numbered_calls.h"
#include "inspect/waits/wait_wrappers.h"
#include "track/blocks/guard_pages.h"
#include "track/entry/allocator_memory.h"
#include "track/entry/interpose.h"
#include "track/entry/mapped_blocks.h"

#include <unistd.h>

/* It is variadic in libc. With fixed parameters the usual call can be a jump, which leaves no frame of ours. */
typedef long system_call(long number, long first, long second, long third, long fourth, long fifth, long sixth);

INTERPOSE(syscall);

EXPORT system_call watch_syscall __asm__(INTERPOSED_NAME("syscall"));

static NOINLINE long call_watched(long number, long first, long second, long third, long fourth, long fifth, long sixth)
{
    long arguments[] = { first, second, third, fourth, fifth, sixth };

    if (number == SYS_exit_group)
        exit_scan_and_end((int)first);
    if (wait_is_timed_in_ms(number))
        return wait_through_syscall(NEXT(syscall), number, arguments);
    return confinement_call(NEXT(syscall), number, arguments);
}

/* The wrapper jumps here, so this function's caller is the program. */
static NOINLINE long call_opening(long number, long first, long second, long third, long fourth, long fifth, long sixth)
{
    const long result = NEXT(syscall)(number, first, second, third, fourth, fifth, sixth);

    opening_calls_note(opening_calls_of_number(number), "syscall", (long[]){ first, second, third, fourth }, result,
                       THIS_CALLER());
    return result;
}

long watch_syscall(long number, long first, long second, long third, long fourth, long fifth, long sixth)
{
    if (wait_is_timed_in_ms(number) || number == SYS_exit_group || confinement_watches(number))
        return call_watched(number, first, second, third, fourth, fifth, sixth);
    if (UNLIKELY(number == SYS_userfaultfd))
        follower_link_before_user_faults();
    if (UNLIKELY(number == SYS_mmap))
        allocator_memory_note_mapping((uintptr_t)__builtin_return_address(0), (size_t)second, (int)fourth);
    if (number == SYS_munmap || number == SYS_mremap) {
        const struct address_range pages = { (uintptr_t)first, page_up((uintptr_t)first + (size_t)second) };

        if (mapped_blocks_are_tracked())
            mapped_blocks_remove(pages);
        tracker_forget_marks(pages);
    }
    guard_pages_note_call(number, (uintptr_t)first, (size_t)second, third, fourth);
    numbered_calls_note(number, first, second, third, fourth, fifth, sixth);
    if (UNLIKELY(descriptor_notes_are_kept()) && opening_calls_of_number(number) != OPENS_NOTHING)
        return call_opening(number, first, second, third, fourth, fifth, sixth);
    return NEXT(syscall)(number, first, second, third, fourth, fifth, sixth);
}
