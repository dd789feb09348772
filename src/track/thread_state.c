/* thread_state: begins and ends what the library keeps for each thread.
 * Context: inside malloc. */
#include "track/thread_state.h"

#include <pthread.h>

#include "track/path_cache.h"

/* Later keys are stored in memory that glibc allocates, and loses if that happens as the thread ends. */
enum {
    KEYS_IN_DESCRIPTOR = 32
};

__thread struct thread_state this_thread = { .busy_frame = NOT_READY };

static pthread_key_t end_key;
static bool has_end_key;
static _Atomic uint64_t ended_bytes, ended_blocks;

static void end_thread(void *unused)
{
    struct path_cache *paths = this_thread.paths;

    (void)unused;
    this_thread.phase = THREAD_ENDING;
    this_thread.busy_frame = NOT_READY;
    this_thread.paths = NULL;
    atomic_signal_fence(memory_order_seq_cst);
    path_cache_destroy(paths);
    ended_bytes += this_thread.allocated.bytes;
    ended_blocks += this_thread.allocated.blocks;
    this_thread.allocated = (struct handoff_count){ 0 };
}

bool thread_state_create_key(pthread_key_t *key, void (*at_end)(void *))
{
    return pthread_key_create(key, at_end) == 0 && *key < KEYS_IN_DESCRIPTOR;
}

void thread_state_set_up(void)
{
    has_end_key = thread_state_create_key(&end_key, end_thread);
}

void thread_state_begin(void)
{
    this_thread.phase = THREAD_RUNNING;
    if (!has_end_key)
        return;
    this_thread.paths = path_cache_create();
    if (this_thread.paths != NULL) {
        pthread_setspecific(end_key, &end_key);
        this_thread.busy_frame = 0;
    }
}

struct handoff_count thread_state_ended_allocations(void)
{
    return (struct handoff_count){ .bytes = ended_bytes, .blocks = ended_blocks };
}
