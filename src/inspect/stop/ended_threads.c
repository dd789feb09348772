#include "inspect/stop/ended_threads.h"

#include "track/state/own_threads.h"
#include "track/state/thread_state.h"

struct collection {
    struct list *threads;
    int result;
};

/* The note is kept in the thread's TLS, which libc clears when it uses the stack again. A thread on a stack that the
 * program gave (pthread_attr_setstack) has none, since that memory may have found another use. */
static bool *note_of(const struct ended_thread *thread)
{
    return thread->unjoined_vector != 0 && !thread->has_given_stack
               ? &thread_state_at(thread->thread_pointer)->was_seen_unjoined
               : NULL;
}

static void note(void *has_new, const struct ended_thread *thread)
{
    bool *was_seen = note_of(thread);

    if (was_seen != NULL && !*was_seen)
        *(bool *)has_new = *was_seen = true;
}

bool ended_threads_note_unjoined(void)
{
    const struct memory_view memory = memory_view_of_self();
    bool has_new = false;

    libc_visit_ended_threads(&own_threads, &memory, note, &has_new);
    return has_new;
}

static void add(void *context, const struct ended_thread *thread)
{
    struct collection *collection = context;
    const struct image_ended_thread item = { *thread, note_of(thread) != NULL && *note_of(thread) };

    if (collection->result == 0)
        collection->result = list_append(collection->threads, &item, 1);
}

int ended_threads_collect(struct image *image)
{
    struct collection collection = { &image->ended_threads, 0 };

    image->may_lack_ended_threads =
        !libc_visit_ended_threads(&own_threads, &image->memory, add, &collection) && own_threads_are_many();
    return collection.result;
}
