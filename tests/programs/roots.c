/* Each scenario holds a block from one kind of root only, and loses 24 bytes to show that the scan took place. */
#include "scenario.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <ucontext.h>

enum {
    HELD_BYTES = 1000,
    LOST_BYTES = 24
};

static OWN_FRAME void hold_in(void *volatile *slot)
{
    *slot = allocate(HELD_BYTES);
    leak(LOST_BYTES);
}

SCENARIO(data_segment)
{
    static void *volatile slots[2] = { (void *)1 };

    hold_in(&slots[1]);
}

SCENARIO(end_of_large_bss)
{
    static void *volatile slots[1 << 20];

    hold_in(&slots[COUNT_OF(slots) - 1]);
}

SCENARIO(thread_local_variable)
{
    static __thread void *volatile slot;

    hold_in(&slot);
}

SCENARIO(thread_specific_key)
{
    pthread_key_t key;

    /* Keys past the first 32 are kept in blocks that the thread's descriptor points to. */
    for (int index = 0; index < 40; index++) {
        REQUIRE(pthread_key_create(&key, NULL) == 0);
        REQUIRE(pthread_setspecific(key, allocate(HELD_BYTES)) == 0);
    }
    leak(LOST_BYTES);
}

SCENARIO(private_mapping)
{
    hold_in(map_memory(PAGE_BYTES, MAP_PRIVATE) + 7);
}

SCENARIO(shared_mapping)
{
    hold_in(map_memory(PAGE_BYTES, MAP_SHARED) + 7);
}

SCENARIO(mapping_between_large_blocks)
{
    /* The kernel merges the three into one mapping, of which only the middle is a root. */
    void **before = allocate(1 << 20);
    void **mapping = map_memory(1 << 20, MAP_PRIVATE);
    void **after = allocate(1 << 20);

    hold_in(mapping);
    before[0] = after;
    mapping[(1 << 20) / sizeof *mapping - 1] = before;
}

SCENARIO(file_mapping_longer_than_its_file)
{
    int descriptor = open("mapped", O_RDWR | O_CREAT, 0600);

    REQUIRE(descriptor >= 0 && ftruncate(descriptor, PAGE_BYTES) == 0);
    void **mapping = mmap(NULL, 16 * PAGE_BYTES, PROT_READ | PROT_WRITE, MAP_SHARED, descriptor, 0);
    REQUIRE(mapping != MAP_FAILED);
    hold_in(mapping);
}

SCENARIO(sparse_reservation)
{
    size_t size_bytes = (size_t)256 << 30;

    hold_in(map_memory(size_bytes, MAP_PRIVATE | MAP_NORESERVE) + size_bytes / 16);
}

SCENARIO(program_break)
{
    free(allocate(100));
    void **memory = sbrk(PAGE_BYTES);

    REQUIRE(memory != (void *)-1);
    hold_in(memory + 3);
}

SCENARIO(block_with_a_guard_page)
{
    static char *volatile block;

    block = aligned_alloc(PAGE_BYTES, 3 * PAGE_BYTES);
    REQUIRE(block != NULL && mprotect(block + PAGE_BYTES, PAGE_BYTES, PROT_NONE) == 0);
    hold_in((void **)(block + 2 * PAGE_BYTES));
}

SCENARIO(environment)
{
    REQUIRE(putenv(strdup("HELD=by the environment")) == 0 && setenv("ALSO", "this", 1) == 0);
    leak(LOST_BYTES);
}

SCENARIO(alternate_signal_stack)
{
    stack_t stack = { .ss_sp = malloc(1 << 16), .ss_size = 1 << 16 };

    REQUIRE(sigaltstack(&stack, NULL) == 0);
    leak(LOST_BYTES);
}

SCENARIO(caller_of_exit)
{
    void *volatile slot;

    hold_in(&slot);
    wipe_traces();
    exit(0);
}

static ucontext_t main_context, fiber_context;

static void hold_and_yield(void)
{
    void *volatile slot;

    hold_in(&slot);
    wipe_traces();
    swapcontext(&fiber_context, &main_context);
}

SCENARIO(suspended_fiber)
{
    char *stack = (char *)map_memory(16 * PAGE_BYTES, MAP_PRIVATE | MAP_STACK);

    REQUIRE(mprotect(stack, PAGE_BYTES, PROT_NONE) == 0 && getcontext(&fiber_context) == 0);
    fiber_context.uc_stack = (stack_t){ .ss_sp = stack, .ss_size = 16 * PAGE_BYTES };
    makecontext(&fiber_context, hold_and_yield, 0);
    REQUIRE(swapcontext(&main_context, &fiber_context) == 0);
}
