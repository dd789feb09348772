#include "inspect/stop/thread_list.h"

#include "image/own/scan_memory.h"
#include "inspect/process/process.h"
#include "libc/libc.h"

pid_t thread_list_live_id(const struct thread_list *threads)
{
    return threads->caller->id != 0 ? threads->caller->id : (pid_t)process.supervisor_id;
}

struct platform_thread_context *stopped_thread_context(struct stopped_thread *thread)
{
    if (thread->context == NULL)
        thread->context = scan_memory_take(sizeof *thread->context);
    return thread->context;
}

void stopped_thread_take_from_signal(struct stopped_thread *thread, const void *ucontext)
{
    platform_context_from_signal(thread->context, ucontext, platform_can_read);
    thread->our_signal_frame = ucontext;
    thread->is_calling_us = false;
}

struct thread_state *stopped_thread_state(const struct stopped_thread *thread)
{
    const uintptr_t pointer = thread->state == STOP_DONE ? thread->context->thread_pointer : 0;
    const struct memory_view memory = memory_view_of_self();

    if (pointer == 0 || !libc_has_descriptor(&memory, pointer) ||
        !platform_can_read((uintptr_t)thread_state_at(pointer)))
        return NULL;
    return thread_state_at(pointer);
}
