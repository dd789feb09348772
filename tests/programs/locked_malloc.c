/* A program whose malloc holds a lock while it calls on: to mmap with OWN_MEMORY, and else to libc's. It loses a block.
 */
#include "support.h"

#include <pthread.h>
#include <sys/mman.h>

void *__libc_malloc(size_t size_bytes);

static void *take(size_t size_bytes)
{
#ifdef OWN_MEMORY
    return mmap(NULL, size_bytes + 1, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
#else
    return __libc_malloc(size_bytes);
#endif
}

void *malloc(size_t size_bytes)
{
    static pthread_mutex_t lock = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;

    if (pthread_mutex_lock(&lock) != 0)
        __builtin_trap(); /* In place of the deadlock. */

    void *block = take(size_bytes);
    pthread_mutex_unlock(&lock);
    return block;
}

void *calloc(size_t count, size_t size_bytes)
{
    void *block = malloc(count * size_bytes);

    return block != NULL ? memset(block, 0, count * size_bytes) : NULL;
}

#ifdef OWN_MEMORY
void free(void *block)
{
    (void)block;
}
#endif

static void *end_at_once(void *unused)
{
    return unused;
}

int main(void)
{
    join_thread(start_thread(end_at_once, NULL)); /* The loader keeps its TLS vector, which is no leak. */
    leak(24);
    printf("finished\n");
    wipe_traces();
    return 0;
}
