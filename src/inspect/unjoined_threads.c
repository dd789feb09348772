#include "inspect/unjoined_threads.h"

#include "inspect/threads.h"
#include "scanner/heap.h"
#include "track/glibc_threads.h"
#include "track/site_store.h"
#include "track/thread_state.h"
#include "track/tracker.h"

enum {
    WORDS_IN_HAND = 96 /* At the top of a stack: the frames of pthread_create and its caller. */
};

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

/* A pthread_t is the descriptor's address, and pthread_join waits on a word inside the descriptor. */
static bool has_in_hand(const struct platform_registers *registers, uintptr_t thread_pointer)
{
    const struct address_range descriptor = { thread_pointer, glibc_thread_storage(thread_pointer).end };
    const uintptr_t *stack = (const uintptr_t *)align_down(registers->value[REGISTER_SP], WORD_BYTES);

    for (size_t i = 0; i < REGISTER_COUNT; i++)
        if (range_contains(descriptor, registers->value[i]))
            return true;
    if (!platform_can_read((uintptr_t)stack) || !platform_can_read((uintptr_t)&stack[WORDS_IN_HAND - 1]))
        return false;
    for (size_t i = 0; i < WORDS_IN_HAND; i++)
        if (stack[i] == thread_pointer)
            return true;
    return false;
}

/* Whether another thread was joining it, or about to, when the process began to end. */
static bool is_being_joined(const struct scan *scan, uintptr_t thread_pointer)
{
    for (const struct stopped_thread *thread = scan->threads.items; thread < threads_end(scan); thread++)
        if (thread->state == STOP_DONE && !thread->is_calling_us &&
            has_in_hand(&thread->context->registers, thread_pointer))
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
