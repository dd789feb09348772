/* support: helpers that make a test program's leaks independent of the optimiser and of dead memory.
 * Valid as C and as C++. */
#ifndef LEAKSCAN_TESTS_SUPPORT_H
#define LEAKSCAN_TESTS_SUPPORT_H

#include <errno.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#ifdef __aarch64__
#include "cpu/aarch64.h"
#else
#include "cpu/x86_64.h"
#endif

/* The function keeps a frame and a name of its own. */
#ifdef __clang__
#define OWN_FRAME __attribute__((noinline, unused))
#else
#define OWN_FRAME __attribute__((noipa, unused))
#endif

enum {
    STATUS_REQUIREMENT_FAILED = 70,
    WIPED_STACK_BYTES = 8192, /* Fits on the smallest thread stack. */
};

#define PAGE_BYTES ((size_t)getpagesize())
#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define REQUIRE(condition) ((condition) ? (void)0 : requirement_failed(__FILE__, __LINE__, #condition))

static OWN_FRAME __attribute__((noreturn)) void requirement_failed(const char *file, int line, const char *condition)
{
    dprintf(STDOUT_FILENO, "%s:%d: %s does not hold (errno %d)\n", file, line, condition, errno);
    _exit(STATUS_REQUIREMENT_FAILED);
}

/* Makes the compiler keep `value`, and every store before this point. It also prevents a tail call. */
#define USE(value) __asm__ volatile("" : : "r"(value) : "memory")

/* Returns a zeroed block from malloc, as an array of pointers. */
static OWN_FRAME void **allocate(size_t size_bytes)
{
    void *block = malloc(size_bytes);

    REQUIRE(block != NULL);
    USE(block); /* Or malloc and memset would fuse into calloc. */
    return (void **)memset(block, 0, size_bytes);
}

static OWN_FRAME void leak(size_t size_bytes)
{
    void **block = allocate(size_bytes);

    USE(block);
}

static OWN_FRAME void **map_memory(size_t size_bytes, int flags)
{
    void *memory = mmap(NULL, size_bytes, PROT_READ | PROT_WRITE, MAP_ANONYMOUS | flags, -1, 0);

    REQUIRE(memory != MAP_FAILED);
    return (void **)memory;
}

/* Turns a pointer into a number that no scan takes for one, and back. */
static OWN_FRAME uintptr_t disguise(const void *pointer)
{
    return -(uintptr_t)pointer;
}

static OWN_FRAME void **reveal(uintptr_t disguised)
{
    return (void **)-disguised;
}

/* Clears what returned functions left behind: the stack below the caller, and the registers that calls may change. */
static OWN_FRAME void wipe_traces(void)
{
    /* In assembly, since a compiler's frame has padding that nothing writes. */
    CPU_WIPE(WIPED_STACK_BYTES);
}

static OWN_FRAME pthread_t start_thread(void *(*body)(void *), void *argument)
{
    pthread_t thread;

    REQUIRE(pthread_create(&thread, NULL, body, argument) == 0);
    return thread;
}

static OWN_FRAME void join_thread(pthread_t thread)
{
    REQUIRE(pthread_join(thread, NULL) == 0);
}

static int settled_threads __attribute__((unused));

/* Tells await_settled() that this thread has reached the state under test. */
#define SETTLE() __atomic_fetch_add(&settled_threads, 1, __ATOMIC_SEQ_CST)

static OWN_FRAME void await_settled(int thread_count)
{
    while (__atomic_load_n(&settled_threads, __ATOMIC_SEQ_CST) < thread_count)
        usleep(500);
}

/* Settles and sleeps for good, so the caller's frame stays live. */
static OWN_FRAME void rest(void)
{
    wipe_traces();
    SETTLE();
    for (;;)
        pause();
}

static OWN_FRAME void require_exit_status(pid_t child, int expected)
{
    int status;

    REQUIRE(child > 0 && waitpid(child, &status, 0) == child);
    REQUIRE(WIFEXITED(status) && WEXITSTATUS(status) == expected);
}

/* Tells the test, which reads standard output line by line, how far the program has got. */
static OWN_FRAME void say(const char *line)
{
    REQUIRE(dprintf(STDOUT_FILENO, "%s\n", line) > 0);
}

/* Waits for the test to send a line. Returns false once it has closed standard input. */
static OWN_FRAME bool await_line(void)
{
    char byte = 0;
    ssize_t count;

    while ((count = read(STDIN_FILENO, &byte, 1)) == 1 && byte != '\n')
        continue;
    REQUIRE(count >= 0);
    return count == 1;
}

#endif
