/* What a program sees of LeakSanitizer besides its calls. */
#include <dlfcn.h>
#include <fcntl.h>
#include <iconv.h>
#include <locale.h>
#include <pwd.h>
#include <sanitizer/lsan_interface.h>
#include <time.h>

#include "scenario.h"

static void *volatile held;
static __thread void *volatile held_by_thread;

static bool is_asked(const char *word)
{
    return scenario_arguments[0] != NULL && strcmp(scenario_arguments[0], word) == 0;
}

static OWN_FRAME void **make_node(size_t size_bytes, void *next)
{
    void **node = allocate(size_bytes);

    node[0] = next;
    return node;
}

SCENARIO(no_allocation)
{
}

SCENARIO(one_leak)
{
    leak(24);
}

SCENARIO(empty_block)
{
    held = malloc(0); /* NOLINT(clang-analyzer-optin.portability.UnixAPI) */
    held = NULL;
}

SCENARIO(list_cycle_and_loop)
{
    void **cycle = make_node(48, NULL), **loop = make_node(16, NULL);

    cycle[0] = make_node(56, cycle);
    loop[0] = loop;
    USE(make_node(32, make_node(200, NULL)));
}

static OWN_FRAME void **make_known(void *next)
{
    void **node = make_node(64, next);

    USE(node);
    return node;
}

/* Two blocks from one call site, of which the known block leads to one. An unknown block leads to all. */
SCENARIO(known_in_the_middle)
{
    static volatile size_t count = 2;
    void **top = allocate(40);

    for (size_t i = 0; i < count; i++)
        top[i] = allocate(100);
    top[2] = make_known(top[0]);
}

SCENARIO(known_on_top)
{
    USE(make_known(allocate(100)));
}

SCENARIO(in_mapping)
{
    void **mapping = map_memory(PAGE_BYTES, MAP_PRIVATE);

    mapping[0] = allocate(24);
    if (is_asked("registered"))
        __lsan_register_root_region(mapping, PAGE_BYTES);
}

static OWN_FRAME void *hold_on_stack(void *unused)
{
    void *volatile local = allocate(400);

    rest();
    USE(local);
    return unused;
}

SCENARIO(in_each_root)
{
    held = allocate(100);
    held_by_thread = allocate(200);
    start_thread(hold_on_stack, NULL);
    await_settled(1);
}

static OWN_FRAME void *return_block(void *unused)
{
    (void)unused;
    SETTLE();
    return allocate(24);
}

SCENARIO(result_of_thread)
{
    const pthread_t thread = start_thread(return_block, NULL);

    await_settled(1);
    usleep(50 * 1000);
    say(__lsan_do_recoverable_leak_check() ? "leaks" : "clean");
    join_thread(thread);
}

SCENARIO(libc_keeps_blocks)
{
    REQUIRE(putenv(strdup("PATH=/nowhere")) == 0);
    REQUIRE(setlocale(LC_ALL, "C.UTF-8") != NULL && getpwuid(0) != NULL && localtime(&(time_t){ 0 }) != NULL);
    REQUIRE(dlopen("libm.so.6", RTLD_NOW | RTLD_GLOBAL) != NULL && dlopen("missing.so", RTLD_NOW) == NULL);
    REQUIRE(fopen("/dev/null", "r") != NULL); /* NOLINT(clang-analyzer-unix.Stream) */
    held = iconv_open("UTF-16", "UTF-8");
}

SCENARIO(leak_in_unloaded_library)
{
    void *library = dlopen(scenario_arguments[0], RTLD_NOW);

    REQUIRE(library != NULL);
    ((void (*)(void))dlsym(library, "lose_block"))();
    REQUIRE(dlclose(library) == 0);
}

SCENARIO(leak_and_end)
{
    leak(24);
    wipe_traces();
    if (is_asked("_exit"))
        _exit(3);
    if (is_asked("quick_exit"))
        quick_exit(3);
    if (is_asked("abort"))
        abort();
    if (is_asked("TERM") || is_asked("USR2"))
        REQUIRE(raise(is_asked("TERM") ? SIGTERM : SIGUSR2) == 0);
    exit(3);
}

/* The child's report goes to the file "child". */
SCENARIO(leak_in_child)
{
    const pid_t child = fork();

    if (child != 0) {
        require_exit_status(child, 23);
        return;
    }
    REQUIRE(dup2(open("child", O_WRONLY | O_CREAT | O_TRUNC, 0600), STDERR_FILENO) == STDERR_FILENO);
    if (is_asked("exec"))
        execl("/proc/self/exe", "program", "one_leak", NULL);
    leak(24);
}

SCENARIO(misuse)
{
    if (is_asked("enable"))
        __lsan_enable();
    if (is_asked("unregister"))
        __lsan_unregister_root_region(scenario_arguments, sizeof(char *));
    say("went on");
}

SCENARIO(two_mib)
{
    held = malloc(2 << 20);
    say(held != NULL ? "given" : "refused");
}
