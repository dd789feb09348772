#include "inspect/unjoined_threads.h"

#include "inspect/threads.h"
#include "scanner/heap.h"
#include "track/glibc_threads.h"
#include "track/site_store.h"
#include "track/thread_state.h"
#include "track/tracker.h"

/* glibc clears the note, with the rest of the TLS, when it uses the stack again. */
static void note(void *context, const struct ended_thread *thread)
{
    struct thread_state *state = thread_state_at(thread->thread_pointer);

    if (thread->unjoined_vector != 0 && !thread->has_given_stack && !state->was_seen_unjoined)
        *(bool *)context = state->was_seen_unjoined = true;
}

bool unjoined_threads_note_new(void)
{
    bool has_new = false;

    glibc_visit_ended_threads(note, &has_new);
    return has_new;
}

/* A thread in pthread_join waits on a word inside the other's descriptor, whose address it has in a register. */
static bool is_being_joined(const struct scan *scan, uintptr_t thread_pointer)
{
    const struct address_range descriptor = { thread_pointer + 1, glibc_thread_storage(thread_pointer).end };

    for (const struct stopped_thread *thread = scan->threads.items; thread < threads_end(scan); thread++)
        for (size_t i = 0; thread->state == STOP_DONE && !thread->is_calling_us && i < REGISTER_COUNT; i++)
            if (range_contains(descriptor, thread->context->registers.value[i]))
                return true;
    return false;
}

static void mark(void *context, const struct ended_thread *thread)
{
    const struct scan *scan = context;
    struct block_record vector;

    if (thread->unjoined_vector == 0 || !block_tree_find(&tracker.blocks, thread->unjoined_vector, &vector) ||
        (site_store_get(vector.site)->flags & (SITE_OF_LOADER | SITE_IGNORED)) != SITE_OF_LOADER)
        return;
    if (scan_is_last(scan) ? !is_being_joined(scan, thread->thread_pointer)
                           : !thread->has_given_stack && thread_state_at(thread->thread_pointer)->was_seen_unjoined)
        *vector.mark = BLOCK_POSSIBLE;
}

void unjoined_threads_mark(const struct scan *scan)
{
    glibc_visit_ended_threads(mark, (void *)scan);
}
