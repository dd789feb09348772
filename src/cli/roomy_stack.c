#include "cli/roomy_stack.h"

#include <stddef.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include "platform/platform.h"

enum {
    STACK_BYTES = 4 << 20,
    GUARD_BYTES = 256 << 10 /* More than libdw's largest frame. */
};

struct call {
    int (*function)(int argc, char **argv);
    int argc;
    char **argv;
    int result;
};

static void make_call(void *argument)
{
    struct call *call = argument;

    call->result = call->function(call->argc, call->argv);
}

int roomy_stack_run(int (*function)(int argc, char **argv), int argc, char **argv)
{
    struct call call = { function, argc, argv, 0 };
    struct rlimit limit;

    if (getrlimit(RLIMIT_STACK, &limit) < 0 || limit.rlim_cur >= STACK_BYTES)
        return function(argc, argv);

    char *area = mmap(NULL, GUARD_BYTES + STACK_BYTES, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_STACK, -1, 0);
    if (area == MAP_FAILED || mprotect(area + GUARD_BYTES, STACK_BYTES, PROT_READ | PROT_WRITE) < 0)
        return function(argc, argv);
    platform_call_on_stack(make_call, &call, area + GUARD_BYTES + STACK_BYTES);
    return call.result;
}
