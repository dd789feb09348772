/* Eight threads keep passing their only pointers between registers, stacks, the heap and each other, until standard
 * input closes. One block of 4321 bytes is lost at the start, and nothing else ever is. */
#include "support.h"

#include <stdatomic.h>

enum {
    THREAD_COUNT = 8,
    SLOT_COUNT = 16,
    MOVES_BETWEEN_NAPS = 300
};

static _Atomic(void **) mailboxes[SLOT_COUNT];
static atomic_bool stopping;

/* A parcel is a block whose first word points to another, so a pointer that is missed shows as two leaks. */
static void **create_parcel(size_t size_bytes)
{
    void **parcel = allocate(size_bytes);

    parcel[0] = allocate(48);
    return parcel;
}

static void destroy_parcel(void **parcel)
{
    if (parcel != NULL)
        free(parcel[0]);
    free(parcel);
}

static void **pass_through_vector_register(void **parcel)
{
    CPU_PASS_THROUGH_VECTOR_REGISTER(parcel);
    return parcel;
}

static void **swap(void *volatile *slot, void **parcel)
{
    void **previous = *slot;

    *slot = parcel;
    return previous;
}

static void *juggle(void *seed)
{
    unsigned state = (unsigned)(uintptr_t)seed;
    void *volatile on_stack[SLOT_COUNT] = { NULL };
    void **on_heap = allocate(SLOT_COUNT * sizeof *on_heap);
    void **parcel = NULL;

    SETTLE();
    for (unsigned move = 1; !stopping; move++) {
        size_t slot = rand_r(&state) % SLOT_COUNT;
        /* A few sizes are large enough for the allocator to map and remap them. */
        size_t size_bytes = sizeof(void *) + rand_r(&state) % (move % 64 == 0 ? 400000 : 600);

        if (parcel == NULL)
            parcel = create_parcel(size_bytes);
        switch (rand_r(&state) % 6) {
        case 0:
            parcel = swap(&on_stack[slot], parcel);
            break;
        case 1:
            parcel = swap(&on_heap[slot], parcel);
            break;
        case 2:
            parcel = atomic_exchange(&mailboxes[slot], parcel);
            break;
        case 3:
            parcel = pass_through_vector_register(parcel);
            break;
        case 4:
            parcel = realloc(parcel, size_bytes);
            REQUIRE(parcel != NULL);
            break;
        default:
            destroy_parcel(parcel);
            parcel = NULL;
        }
        /* Leaves a small machine some time for the scans. */
        if (move % MOVES_BETWEEN_NAPS == 0)
            usleep(300);
    }
    for (size_t slot = 0; slot < SLOT_COUNT; slot++) {
        destroy_parcel(on_stack[slot]);
        destroy_parcel(on_heap[slot]);
    }
    destroy_parcel(parcel);
    free(on_heap);
    return NULL;
}

int main(void)
{
    pthread_t threads[THREAD_COUNT];

    leak(4321);
    wipe_traces();
    for (uintptr_t index = 0; index < THREAD_COUNT; index++)
        threads[index] = start_thread(juggle, (void *)index);
    await_settled(THREAD_COUNT);
    say("ready");
    while (await_line())
        continue;
    stopping = true;
    for (size_t index = 0; index < THREAD_COUNT; index++)
        join_thread(threads[index]);
    return 0;
}
