/* freed_blocks: programs for which it matters how soon a freed block's address is used again. */
#include "scenario.h"

#include <sys/resource.h>

static void *volatile dangling;

SCENARIO(dangles_after_free)
{
    free(dangling = allocate(24));
    leak(24);
}

SCENARIO(dangles_after_realloc)
{
    void **neighbour;

    dangling = allocate(24);
    neighbour = allocate(24);
    free(realloc(dangling, 400));
    leak(24);
    free(neighbour);
}

SCENARIO(frees_a_holder)
{
    void **holder = allocate(strtoul(scenario_arguments[0], NULL, 10));

    holder[4] = allocate(24);
    USE(holder);
    free(dangling = holder);
}

SCENARIO(frees_twice)
{
    free(dangling = allocate(24));
    free(dangling);
}

/* Prints the most MiB that it has had resident, after a GiB has gone through the heap. */
SCENARIO(churns)
{
    struct rusage usage;

    for (size_t i = 0; i < 1 << 18; i++)
        free(allocate(PAGE_BYTES));
    REQUIRE(getrusage(RUSAGE_SELF, &usage) == 0);
    dprintf(STDOUT_FILENO, "%ld\n", usage.ru_maxrss / 1024);
}
