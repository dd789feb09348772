/* Leaks and growth with known causes. The test finds a line by the comment at its end. */
#include "scenario.h"

enum {
    ELEMENT_COUNT = 10,
    LIST_LENGTH = 50,
};

struct account {
    long number;
    char *name;
    char *address;
};

static void **volatile held;
static __thread void *volatile thread_slot;
static struct {
    long hits;
    void **newest;
} volatile page_cache;

static OWN_FRAME struct account *account_create(void)
{
    struct account *account = malloc(sizeof *account); /* account allocated */

    REQUIRE(account != NULL);
    account->number = 1;
    account->name = strdup("Ada");
    account->address = strdup("12 St James's Square");
    return account;
}

static OWN_FRAME void account_destroy(struct account *account)
{
    free(account->name);
    free(account); /* account freed */
    USE(0);
}

SCENARIO(forgotten_field)
{
    account_destroy(account_create());
    USE(0);
}

static OWN_FRAME void **container_create(size_t capacity)
{
    void **container = calloc(capacity, sizeof *container); /* container allocated */

    REQUIRE(container != NULL);
    for (volatile size_t i = capacity - ELEMENT_COUNT; i < capacity; i++)
        container[i] = allocate(24);
    return container;
}

/* Takes the container's capacity. Its elements are at the end. */
SCENARIO(container_freed)
{
    free(container_create(strtoul(scenario_arguments[0], NULL, 10))); /* container freed */
    USE(0);
}

SCENARIO(container_shrunk)
{
    held = realloc(container_create(ELEMENT_COUNT), 4 * sizeof *held); /* container shrunk */
}

SCENARIO(pointer_overwritten)
{
    held = container_create(ELEMENT_COUNT);
    for (size_t i = 0; i < ELEMENT_COUNT; i++)
        held[i] = NULL;
    USE(0);
    free(held);
    held = NULL;
}

SCENARIO(pointer_overwritten_after_growth)
{
    held = realloc(container_create(ELEMENT_COUNT), 1 << 20);
    held[0] = NULL;
}

SCENARIO(pointer_out_of_scope)
{
    leak(24);
    USE(0);
}

/* The second block takes the address of one that a freed block did point to. */
SCENARIO(address_reused)
{
    void **holder = allocate(100), **first = allocate(24);
    const uintptr_t address = disguise(first);

    holder[0] = first;
    USE(holder);
    free(holder);
    free(first);
    REQUIRE(disguise(allocate(24)) == address);
}

SCENARIO(two_holders)
{
    void **first = allocate(16), **second = allocate(16);

    first[0] = second[1] = allocate(24);
    USE(first);
    USE(second);
    free(first);
    free(second); /* second holder freed */
    USE(0);
}

static OWN_FRAME void **payload_create(void)
{
    void **payload = allocate(1000);

    USE(payload);
    return payload;
}

static OWN_FRAME void **node_create(void **next)
{
    void **node = allocate(32);

    node[1] = next;
    return node;
}

static OWN_FRAME void **list_create(void)
{
    void **head = payload_create();

    for (volatile int i = 0; i < LIST_LENGTH; i++)
        head = node_create(head);
    return head;
}

SCENARIO(held_through_a_list)
{
    page_cache.newest = list_create();
    held = allocate(500);
}

SCENARIO(held_through_a_list_and_directly)
{
    void **end = page_cache.newest = list_create();

    for (int i = 0; i < LIST_LENGTH; i++)
        end = end[1];
    held = end;
}

SCENARIO(held_by_an_interior_pointer)
{
    held = payload_create() + 5;
}

SCENARIO(held_by_thread_storage)
{
    thread_slot = payload_create();
}

SCENARIO(held_by_a_mapping)
{
    const int file = memfd_create("arena", 0);

    REQUIRE(ftruncate(file, PAGE_BYTES) == 0);

    void **arena = mmap(NULL, PAGE_BYTES, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    REQUIRE(arena != MAP_FAILED);
    arena[3] = payload_create();
}

static OWN_FRAME void *keep_in_frame(void *unused)
{
    void *volatile payload = payload_create();

    rest();
    USE(payload);
    return unused;
}

SCENARIO(held_by_a_stack_frame)
{
    start_thread(keep_in_frame, NULL);
    await_settled(1);
}

static OWN_FRAME void *keep_in_register(void *unused)
{
    uintptr_t disguised = disguise(payload_create());

    wipe_traces();
    CPU_SPIN_HOLDING(disguised, CPU_TO_SAVED_REGISTER, settled_threads);
    return unused;
}

SCENARIO(held_by_a_register)
{
    start_thread(keep_in_register, NULL);
    await_settled(1);
}

SCENARIO(lost_list)
{
    list_create();
    USE(0);
}

SCENARIO(lost_cycle)
{
    void **first = node_create(NULL);

    first[1] = node_create(first);
}

/* Caches a page for each line of input. */
SCENARIO(service)
{
    while (await_line()) {
        page_cache.newest = node_create(page_cache.newest);
        page_cache.newest[0] = payload_create();
        wipe_traces();
        say("served");
    }
}
