/* registers: what a stopped thread holds outside memory. The same types serve every CPU, since the command reads the
 * core files of others than its own. A struct cpu_model says which register is which.
 * Context: any. */
#ifndef LEAKSCAN_PLATFORM_CPU_REGISTERS_H
#define LEAKSCAN_PLATFORM_CPU_REGISTERS_H

#include "platform/base/addresses.h"

#define ADDRESS_BITS 48 /* No program gets a higher address, unless it asks for one. */

enum {
    MOST_REGISTERS = 41,
    MOST_VECTOR_WORDS = 32 * 32,
};

/* By DWARF's numbers, which libunwind uses too. */
struct platform_registers {
    uintptr_t value[MOST_REGISTERS];
};

struct platform_thread_context {
    struct platform_registers registers;
    size_t vector_count;
    uintptr_t thread_pointer;
    bool in_system_call;
    uintptr_t vectors[MOST_VECTOR_WORDS];
};

/* What the kernel leaves as the result of a call that it will make again, once the thread goes on. The program never
 * sees these. They are its ERESTARTSYS, ERESTARTNOINTR, ERESTARTNOHAND and ERESTART_RESTARTBLOCK. */
enum {
    RESTART_IF_ASKED = 512,
    RESTART_ALWAYS = 513,
    RESTART_UNLESS_HANDLED = 514,
    RESTART_FOR_TIME_LEFT = 516,
};

/* A system call that had just returned when a signal or tracing stopped its thread. Its result has taken the place of
 * something: of the number on x86-64, and of the first argument on aarch64. */
struct platform_call {
    long number; /* Or -1 if it is not known. */
    long arguments[6];
    long result;
    uintptr_t stack_pointer;
    uintptr_t return_address;
    bool lacks_first_argument;
};

static inline bool platform_will_restart(const struct platform_call *call)
{
    return call->number >= 0 && call->result <= -RESTART_IF_ASKED && call->result >= -RESTART_FOR_TIME_LEFT;
}

/* Says whether a word of this process can be read without a fault. */
typedef bool word_probe(uintptr_t address);

#endif
