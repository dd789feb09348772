#include "cli/roomy_stack.h"

#include <stddef.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <ucontext.h>

enum {
    STACK_BYTES = 4 << 20,
    GUARD_BYTES = 256 << 10 /* More than libdw's largest frame. */
};

static struct {
    int (*function)(int argc, char **argv);
    int argc;
    char **argv;
    int result;
} call;

static void make_call(void)
{
    call.result = call.function(call.argc, call.argv);
}

int roomy_stack_run(int (*function)(int argc, char **argv), int argc, char **argv)
{
    static ucontext_t caller, callee;
    struct rlimit limit;

    if (getrlimit(RLIMIT_STACK, &limit) < 0 || limit.rlim_cur >= STACK_BYTES)
        return function(argc, argv);
    call = (__typeof__(call)){ function, argc, argv, .result = 0 };

    char *area = mmap(NULL, GUARD_BYTES + STACK_BYTES, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_STACK, -1, 0);
    if (area == MAP_FAILED || mprotect(area + GUARD_BYTES, STACK_BYTES, PROT_READ | PROT_WRITE) < 0)
        return function(argc, argv);
    (void)getcontext(&callee);
    callee.uc_stack = (stack_t){ .ss_sp = area + GUARD_BYTES, .ss_size = STACK_BYTES };
    callee.uc_link = &caller;
    makecontext(&callee, make_call, 0);
    if (swapcontext(&caller, &callee) < 0)
        make_call();
    return call.result;
}
