/* Prints how many seconds each clean scope takes in a small program. Takes the number of scopes. */
#include <time.h>

#include "api/leakscan.h"
#include "support.h"

enum {
    LIVE_BLOCKS = 1000,
    BLOCKS_IN_SCOPE = 100,
};

static void *volatile live_blocks[LIVE_BLOCKS];

static double now_seconds(void)
{
    struct timespec time;

    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

int main(int argument_count, char **arguments)
{
    REQUIRE(argument_count == 2);
    for (size_t i = 0; i < LIVE_BLOCKS; i++)
        live_blocks[i] = allocate(64);
    for (long left = strtol(arguments[1], NULL, 10); left > 0; left--) {
        const double started = now_seconds();
        const leakscan_scope scope = leakscan_scope_begin();

        for (size_t i = 0; i < BLOCKS_IN_SCOPE; i++)
            free(allocate(64));
        REQUIRE(leakscan_scope_end(scope, NULL) == 0);
        printf("%f\n", now_seconds() - started);
    }
    return 0;
}
