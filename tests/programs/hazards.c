/* Things that programs do and that break leak finders. Each scenario that ends normally loses 24 bytes. */
#include "scenario.h"

#include <dlfcn.h>
#include <execinfo.h>
#include <fcntl.h>
#include <sys/auxv.h>
#include <ucontext.h>

enum {
    LOST_BYTES = 24
};

static _Atomic bool stopping;

static void *churn(void *unused)
{
    for (size_t round = 0; !stopping; round++) {
        free(allocate(round % 3000 + 1));
        if (round % 256 == 0)
            usleep(50);
    }
    return unused;
}

static void *fork_often(void *unused)
{
    for (int round = 0; round < 40; round++) {
        pid_t child = fork();

        if (child == 0) {
            free(allocate(5000));
            stopping = true;
            join_thread(start_thread(churn, NULL));
            _exit(0);
        }
        require_exit_status(child, 0);
    }
    return unused;
}

SCENARIO(fork_storm)
{
    pthread_t churners[] = { start_thread(churn, NULL), start_thread(churn, NULL) };
    pthread_t forker = start_thread(fork_often, NULL);

    fork_often(NULL);
    join_thread(forker);
    stopping = true;
    for (size_t index = 0; index < COUNT_OF(churners); index++)
        join_thread(churners[index]);
    leak(LOST_BYTES);
}

static void allocate_briefly(void)
{
    free(allocate(100));
}

SCENARIO(allocating_fork_handlers)
{
    REQUIRE(pthread_atfork(allocate_briefly, allocate_briefly, allocate_briefly) == 0);
    fork_often(NULL);
    leak(LOST_BYTES);
}

/* Overflowing it faults, instead of going unnoticed. */
static stack_t guarded_stack(size_t size_bytes)
{
    size_t page_count = (size_bytes + PAGE_BYTES - 1) / PAGE_BYTES;
    char *memory = (char *)map_memory((page_count + 2) * PAGE_BYTES, MAP_PRIVATE | MAP_STACK);

    REQUIRE(mprotect(memory, PAGE_BYTES, PROT_NONE) == 0);
    REQUIRE(mprotect(memory + (page_count + 1) * PAGE_BYTES, PAGE_BYTES, PROT_NONE) == 0);
    return (stack_t){ .ss_sp = memory + PAGE_BYTES, .ss_size = page_count * PAGE_BYTES };
}

static void release_stack(stack_t stack)
{
    REQUIRE(munmap((char *)stack.ss_sp - PAGE_BYTES, stack.ss_size + 2 * PAGE_BYTES) == 0);
}

static OWN_FRAME void leak_in_handler(int number)
{
    leak(LOST_BYTES);
    USE(number);
}

static void exit_in_handler(int number)
{
    (void)number;
    _exit(0);
}

static stack_t raise_on_small_stack(void (*handler)(int))
{
    stack_t stack = guarded_stack(getauxval(AT_MINSIGSTKSZ) + PAGE_BYTES);
    struct sigaction action = { .sa_handler = handler, .sa_flags = SA_ONSTACK };

    REQUIRE(sigaltstack(&stack, NULL) == 0 && sigaction(SIGUSR1, &action, NULL) == 0 && raise(SIGUSR1) == 0);
    return stack;
}

SCENARIO(allocates_on_small_signal_stack)
{
    stack_t stack = raise_on_small_stack(leak_in_handler);

    memset(stack.ss_sp, 0, stack.ss_size);
}

SCENARIO(exits_on_small_signal_stack)
{
    leak(LOST_BYTES);
    wipe_traces();
    raise_on_small_stack(exit_in_handler);
}

static void run_fiber(void (*body)(void), size_t stack_bytes)
{
    ucontext_t caller, fiber;

    REQUIRE(getcontext(&fiber) == 0);
    fiber.uc_stack = guarded_stack(stack_bytes);
    fiber.uc_link = &caller;
    makecontext(&fiber, body, 0);
    REQUIRE(swapcontext(&caller, &fiber) == 0);
    release_stack(fiber.uc_stack);
}

static OWN_FRAME void leak_in_callback(void)
{
    leak(LOST_BYTES);
    USE(0);
}

/* Stacks of changing sizes come and go at the same addresses. */
SCENARIO(short_lived_fibers)
{
    for (size_t round = 0; round < 500; round++)
        run_fiber(allocate_briefly, (1 + round % 7) * PAGE_BYTES);
    run_fiber(leak_in_callback, 2 * PAGE_BYTES);
}

static void exit_from_fiber(void)
{
    exit(0);
}

SCENARIO(exits_from_a_fiber)
{
    void *volatile on_main_stack = allocate(1000);

    leak(LOST_BYTES);
    wipe_traces();
    run_fiber(exit_from_fiber, 4 * PAGE_BYTES);
    USE(on_main_stack);
}

static const unsigned char trampoline[] = { CPU_TRAMPOLINE_CODE };
typedef void trampoline_function(void (*callback)(void));

static trampoline_function *generate_trampoline(void)
{
    void *code = memcpy(map_memory(PAGE_BYTES, MAP_PRIVATE), trampoline, sizeof trampoline);

    __builtin___clear_cache((char *)code, (char *)code + sizeof trampoline);
    REQUIRE(mprotect(code, PAGE_BYTES, PROT_READ | PROT_EXEC) == 0);
    return (trampoline_function *)code;
}

SCENARIO(generated_code)
{
    trampoline_function *code = generate_trampoline();

    code(leak_in_callback);
    REQUIRE(munmap((void *)code, PAGE_BYTES) == 0);
}

void __register_frame(void *frames);
void __deregister_frame(void *frames);

static void trace_and_leak(void)
{
    void *frames[32];

    /* libgcc sorts the registered frames now, and calls malloc while it holds its lock. */
    printf("%d frames\n", backtrace(frames, COUNT_OF(frames)));
    leak_in_callback();
    USE(0);
}

SCENARIO(registered_frames)
{
    static struct __attribute__((packed, aligned(8))) {
        uint32_t common_length, common_id;
        uint8_t version, augmentation, code_factor, data_factor, return_register, initial_rules[11];
        uint32_t entry_length, common_offset;
        uint64_t start, size_bytes;
        uint32_t terminator;
    } table = {
        20, 0, 1, 0, 1, 0x78, CPU_RETURN_ADDRESS_COLUMN, { CPU_TRAMPOLINE_RULES }, 20, 28, 0, sizeof trampoline, 0,
    };
    trampoline_function *code = generate_trampoline();

    table.start = (uintptr_t)code;
    __register_frame(&table);
    code(trace_and_leak);
    __deregister_frame(&table);
}

SCENARIO(own_libunwind)
{
    void *library = dlopen("libunwind.so.8", RTLD_NOW | RTLD_GLOBAL);
    void *frames[32];

    REQUIRE(library != NULL);
    int (*trace)(void **, int) = (int (*)(void **, int))dlsym(library, "unw_backtrace");
    printf("%d frames\n", trace(frames, COUNT_OF(frames)));
    leak(LOST_BYTES);
}

/* Prints what a careless guest in the process would have changed. */
SCENARIO(looks_around)
{
    struct sigaction action;
    sigset_t blocked;

    leak(LOST_BYTES);
    printf("dlerror %s\n", dlerror() == NULL ? "unset" : "set");
    printf("libunwind %s\n", dlsym(RTLD_DEFAULT, "_U" CPU_NAME "_step") == NULL ? "absent" : "visible");
    printf("descriptors %d %d\n", open("/dev/null", O_RDONLY), open("/dev/null", O_RDONLY));
    printf("home %s\n", getenv("HOME"));
    REQUIRE(sigprocmask(SIG_BLOCK, NULL, &blocked) == 0 && sigisemptyset(&blocked));
    for (int number = 1; number < NSIG; number++) {
        if (sigaction(number, NULL, &action) == 0 && action.sa_handler != SIG_DFL)
            printf("signal %d is taken\n", number);
    }
}

SCENARIO(double_free)
{
    uintptr_t block = disguise(allocate(40));

    free(reveal(block));
    free(reveal(block));
}

SCENARIO(invalid_free)
{
    free(reveal(disguise(allocate(400) + 4)));
}

SCENARIO(invalid_realloc)
{
    USE(realloc(reveal(disguise(allocate(400) + 4)), 800));
}
