/* Ways for a process to end, and things that it may do first. Each scenario loses 24 bytes. */
#include "scenario.h"

#include <spawn.h>

enum {
    LOST_BYTES = 24
};

static uintptr_t freed_by_handler, freed_by_destructor;

static OWN_FRAME void leak_and_buffer_output(void)
{
    leak(LOST_BYTES);
    printf("buffered\n");
    wipe_traces();
}

SCENARIO(by_return)
{
    leak_and_buffer_output();
}

SCENARIO(by_exit)
{
    leak_and_buffer_output();
    exit(3);
}

SCENARIO(by_quick_exit)
{
    leak_and_buffer_output();
    quick_exit(3);
}

SCENARIO(by_underscore_exit)
{
    leak_and_buffer_output();
    _exit(3);
}

SCENARIO(by_capital_exit)
{
    leak_and_buffer_output();
    _Exit(3);
}

static void exit_from_handler(int number)
{
    (void)number;
    _exit(3);
}

SCENARIO(from_a_signal_handler)
{
    leak_and_buffer_output();
    REQUIRE(signal(SIGUSR1, exit_from_handler) != SIG_ERR && raise(SIGUSR1) == 0);
}

static void free_in_handler(void)
{
    free(reveal(freed_by_handler));
}

static __attribute__((destructor)) void free_in_destructor(void)
{
    free(reveal(freed_by_destructor));
}

SCENARIO(handlers_free)
{
    freed_by_handler = disguise(allocate(100));
    freed_by_destructor = disguise(allocate(200));
    REQUIRE(atexit(free_in_handler) == 0);
    leak(LOST_BYTES);
}

SCENARIO(directory_and_environment_gone)
{
    REQUIRE(chdir("/") == 0 && clearenv() == 0);
    leak(LOST_BYTES);
}

static void *hold_block(void *unused)
{
    void *volatile block = allocate(1000);

    rest();
    USE(block);
    return unused;
}

/* Prints the child's pid on stderr. The child loses 100 bytes more. */
SCENARIO(forks)
{
    start_thread(hold_block, NULL);
    await_settled(1);
    leak(LOST_BYTES);
    pid_t child = fork();

    if (child == 0) {
        leak(100);
        return;
    }
    require_exit_status(child, 0);
    fprintf(stderr, "%d\n", child);
}

SCENARIO(spawns)
{
    char *const arguments[] = { "sh", "-c", "exit 5", NULL };
    pid_t child;

    REQUIRE(posix_spawnp(&child, "sh", NULL, NULL, arguments, environ) == 0);
    require_exit_status(child, 5);
    REQUIRE(posix_spawnp(&child, "/no/such/program", NULL, NULL, arguments, environ) == ENOENT);
    REQUIRE(system("echo from a shell") == 0);
    leak(LOST_BYTES);
}

/* The child shares its parent's memory, so its _exit must leave no mark there. */
SCENARIO(vfork_child_exits)
{
    pid_t child = vfork();

    if (child == 0)
        _exit(5);
    require_exit_status(child, 5);
    leak(LOST_BYTES);
}
