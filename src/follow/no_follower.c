/* no_follower: stands in for the follower on a CPU that it does not know. The library does not start it there.
 * Context: ordinary process. */
#include "common/handoff.h"
#include "follow/follower.h"

int follower_main(int argc, char **argv)
{
    (void)argc, (void)argv;
    return STATUS_CHECK_FAILED;
}
