#include "track/stacks/thread_lifetime.h"

#include "libc/libc.h"
#include "track/stacks/path_cache.h"

#ifdef LEAKSCAN_ATTACHED
/* Before glibc 2.34 these are in libpthread, which a program with one thread need not have loaded. */
#pragma weak pthread_key_create
#pragma weak pthread_setspecific
#define HAS_KEYS (&pthread_key_create != NULL)
#else
#define HAS_KEYS true
#endif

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
    if (this_thread.site_counters != NULL)
        platform_unmap_pages(this_thread.site_counters, this_thread.site_counters_bytes);
    this_thread.site_counters = NULL;
    this_thread.site_counters_bytes = 0;
    ended_bytes += this_thread.allocated_bytes;
    ended_blocks += this_thread.allocated_blocks;
    this_thread.allocated_bytes = this_thread.allocated_blocks = 0;
}

bool thread_lifetime_create_key(pthread_key_t *key, void (*at_end)(void *))
{
    return pthread_key_create(key, at_end) == 0 && *key < LIBC_KEYS_IN_DESCRIPTOR;
}

void thread_lifetime_set_up(void)
{
    has_end_key = !HAS_KEYS || thread_lifetime_create_key(&end_key, end_thread);
}

void thread_lifetime_begin(void)
{
    this_thread.phase = THREAD_RUNNING;
    if (!has_end_key)
        return;
    this_thread.paths = path_cache_create();
    if (this_thread.paths != NULL) {
        if (HAS_KEYS)
            pthread_setspecific(end_key, &end_key);
        this_thread.busy_frame = 0;
    }
}

struct handoff_count thread_lifetime_ended_allocations(void)
{
    return (struct handoff_count){ .bytes = ended_bytes, .blocks = ended_blocks };
}
