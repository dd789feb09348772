/* A block of 1000 bytes is held in one register only, and 24 bytes are lost. With the argument `dropped`, the register
 * gets zero instead, and that block is lost too. The program prints "ready", and ends when standard input closes. */
#include "scenario.h"

#include <sys/syscall.h>

enum {
    HELD_BYTES = 1000,
    LOST_BYTES = 24
};

static OWN_FRAME uintptr_t allocate_disguised(void)
{
    const uintptr_t disguised = disguise(allocate(HELD_BYTES));

    return scenario_arguments[0] != NULL ? 0 : disguised;
}

static OWN_FRAME void stand_by(void)
{
    leak(LOST_BYTES);
    wipe_traces();
    say("ready");
    await_line();
}

static OWN_FRAME void run_thread(void *(*body)(void *))
{
    start_thread(body, NULL);
    await_settled(1);
    stand_by();
}

#define IN_A_THREAD(name, statement)                \
    static void *hold_##name(void *unused)          \
    {                                               \
        uintptr_t disguised = allocate_disguised(); \
                                                    \
        wipe_traces();                              \
        statement;                                  \
        return unused;                              \
    }                                               \
    SCENARIO(name)                                  \
    {                                               \
        run_thread(hold_##name);                    \
    }
#define RUNNING(name, placement) IN_A_THREAD(name, CPU_SPIN_HOLDING(disguised, placement, settled_threads))

RUNNING(running_in_x30, "mov x30, %0")
RUNNING(running_in_first_neon_register, "fmov d0, %0")
RUNNING(running_in_last_neon_register, "mov v31.d[1], %0")
/* This is the last lane, which lies beyond the NEON register if vectors have more than 128 bits. */
RUNNING(running_in_last_sve_lane, ".arch_extension sve; dup z21.d, 0; insr z21.d, %0; rev z21.d, z21.d")

/* With no descriptors and no timeout, ppoll waits for good. */
#define WAIT_FOR_GOOD "3: .irp n, 0,1,2,3; mov x\\n, xzr; .endr; mov x8, %[call]; svc 0; b 3b"

static inline __attribute__((always_inline)) void wait_holding_in_x30(uintptr_t disguised)
{
    SETTLE();
    __asm__ volatile("neg x30, %0; " WAIT_FOR_GOOD
                     :
                     : "r"(disguised), [call] "i"(SYS_ppoll)
                     : "x0", "x1", "x2", "x3", "x8", "x30");
}

IN_A_THREAD(waiting_in_x30, wait_holding_in_x30(disguised))

/* The compiler must not learn that the call never returns, or it would not keep the register. */
#define HOLD_ACROSS(name, function)                                                              \
    do {                                                                                         \
        register double held __asm__(name);                                                      \
        void (*volatile callee)(void) = function;                                                \
                                                                                                 \
        __asm__ volatile("neg %1, %1; fmov %d0, %1; mov %1, xzr" : "=w"(held), "+r"(disguised)); \
        callee();                                                                                \
        __asm__ volatile("" : : "w"(held));                                                      \
    } while (0)

IN_A_THREAD(waiting_in_d8, HOLD_ACROSS("d8", rest))
IN_A_THREAD(waiting_in_d15, HOLD_ACROSS("d15", rest))

static OWN_FRAME void stand_by_and_exit(void)
{
    stand_by();
    exit(0);
}

SCENARIO(exiting_in_d8)
{
    uintptr_t disguised = allocate_disguised();

    HOLD_ACROSS("d8", stand_by_and_exit);
}

SCENARIO(exiting_in_d15)
{
    uintptr_t disguised = allocate_disguised();

    HOLD_ACROSS("d15", stand_by_and_exit);
}
