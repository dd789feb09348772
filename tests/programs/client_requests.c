/* client_requests: a program that talks to memcheck, as a test harness does. */
#include "filters.h"
#include "scenario.h"

#include <dlfcn.h>
#include <valgrind/memcheck.h>

enum {
    THREAD_COUNT = 4,
    ROUNDS = 20000,
};

static OWN_FRAME void lose(size_t size_bytes)
{
    leak(size_bytes);
    wipe_traces();
}

static OWN_FRAME void print_counts(void)
{
    unsigned long bytes[4], blocks[4];

    VALGRIND_COUNT_LEAKS(bytes[0], bytes[1], bytes[2], bytes[3]);
    VALGRIND_COUNT_LEAK_BLOCKS(blocks[0], blocks[1], blocks[2], blocks[3]);
    dprintf(STDOUT_FILENO, "lost %lu in %lu, suppressed %lu, errors %u\n", bytes[0], blocks[0], bytes[3],
            VALGRIND_COUNT_ERRORS);
}

SCENARIO(asks)
{
    dprintf(STDOUT_FILENO, "%u\n", RUNNING_ON_VALGRIND);
}

static OWN_FRAME void ask_plugin(void)
{
    void *plugin = dlopen(scenario_arguments[0], RTLD_NOW);

    REQUIRE(plugin != NULL);
    dprintf(STDOUT_FILENO, "%d %d\n", *(int *)dlsym(plugin, "answer_in_constructor"),
            ((int (*)(void))dlsym(plugin, "ask"))());
    REQUIRE(dlclose(plugin) == 0);
}

SCENARIO(loads_plugin_twice)
{
    ask_plugin();
    ask_plugin();
}

/* As systemd's MemoryDenyWriteExecute= does. */
SCENARIO(forbids_writable_code)
{
    struct sock_filter instructions[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_mprotect, 0, 3),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, args[2])),
        BPF_JUMP(BPF_JMP | BPF_JSET | BPF_K, PROT_EXEC, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EPERM),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };

    REQUIRE(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
    REQUIRE(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){ COUNT_OF(instructions), instructions }) ==
            0);
    ask_plugin();
}

SCENARIO(checks_after_each_test)
{
    VALGRIND_DO_QUICK_LEAK_CHECK;
    print_counts();
    lose(24);
    VALGRIND_DO_ADDED_LEAK_CHECK;
    print_counts();
    VALGRIND_DO_ADDED_LEAK_CHECK;
    print_counts();
    lose(40);
    VALGRIND_DO_CHANGED_LEAK_CHECK;
    print_counts();
    VALGRIND_DO_LEAK_CHECK;
    print_counts();
}

/* The header has a macro for this only since valgrind 3.21. */
SCENARIO(checks_for_new_records)
{
    for (volatile int round = 0; round < 2; round++) {
        lose(24);
        VALGRIND_DO_CLIENT_REQUEST_STMT(VG_USERREQ__DO_LEAK_CHECK, 0, 3, 0, 0, 0);
        print_counts();
    }
}

SCENARIO(frees_what_a_check_found)
{
    const uintptr_t hidden = disguise(allocate(24));

    wipe_traces();
    VALGRIND_DO_LEAK_CHECK;
    free(reveal(hidden));
}

SCENARIO(prints)
{
    REQUIRE(VALGRIND_PRINTF("test %d <", 1) > 0);
    VALGRIND_PRINTF("begins>\nsecond line\n");
    VALGRIND_PRINTF_BACKTRACE("with a stack\n");
    lose(24);
    VALGRIND_DO_LEAK_CHECK;
}

SCENARIO(prints_around_a_child)
{
    VALGRIND_PRINTF("before\n");

    const pid_t child = fork();
    if (child == 0)
        exit(0);
    require_exit_status(child, 0);
    lose(24);
}

SCENARIO(changes_options)
{
    lose(24);
    for (char **flag = scenario_arguments; *flag != NULL; flag++)
        VALGRIND_CLO_CHANGE(*flag);
}

SCENARIO(gives_monitor_command)
{
    lose(24);
    dprintf(STDOUT_FILENO, "%d\n", (int)VALGRIND_MONITOR_COMMAND(scenario_arguments[0]));
}

SCENARIO(makes_other_requests)
{
    char byte = 0, bits = 0;

    REQUIRE(VALGRIND_CHECK_MEM_IS_DEFINED(&byte, 1) == 0);
    REQUIRE(VALGRIND_GET_VBITS(&byte, &bits, 1) == 0);
    REQUIRE(VALGRIND_DO_CLIENT_REQUEST_EXPR(77, 0x7e570000, 0, 0, 0, 0, 0) == 77);
}

/* A request that takes a stack, between loads and stores of all the state that it must spare. */
static OWN_FRAME void require_spared_state(void)
{
    static char chunk[16];
    volatile uintptr_t request[6] = { VG_USERREQ__MALLOCLIKE_BLOCK, (uintptr_t)chunk, sizeof chunk };
    uintptr_t differences;

    errno = EDOM;
    CPU_REQUEST_AND_COMPARE(request, differences);
    REQUIRE(differences == 0 && errno == EDOM);
    VALGRIND_FREELIKE_BLOCK(chunk, 0);
}

SCENARIO(keeps_its_registers)
{
    REQUIRE(RUNNING_ON_VALGRIND);
    require_spared_state();
}

static void *use_own_pool(void *unused)
{
    char *space = (char *)allocate(PAGE_BYTES);

    VALGRIND_CREATE_MEMPOOL(space, 0, 0);
    for (size_t round = 0; round < ROUNDS; round++) {
        char *volatile chunk = space + 64 + round % 32 * 32;

        VALGRIND_MEMPOOL_ALLOC(space, chunk, 24);
        free(allocate(24));
        VALGRIND_MEMPOOL_FREE(space, chunk);
        if (round % (ROUNDS / 4) == 0)
            VALGRIND_DO_LEAK_CHECK;
    }
    VALGRIND_DESTROY_MEMPOOL(space);
    free(space);
    return unused;
}

SCENARIO(asks_from_threads)
{
    pthread_t threads[THREAD_COUNT];

    for (size_t i = 0; i < THREAD_COUNT; i++)
        threads[i] = start_thread(use_own_pool, NULL);
    for (size_t i = 0; i < THREAD_COUNT; i++)
        join_thread(threads[i]);
    print_counts();
}
