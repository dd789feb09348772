/* model: what an analysis knows of the CPU of the process that it reads, which need not be the one that it runs on.
 * Context: any. Declarations only. */
#ifndef LEAKSCAN_PLATFORM_CPU_MODEL_H
#define LEAKSCAN_PLATFORM_CPU_MODEL_H

#include "platform/base/compiler.h"
#include "platform/cpu/registers.h"

enum {
    NO_REGISTER = -1,
    CALL_CODE_BYTES = 8,
    CONTEXT_START_BYTES = 12,
};

struct cpu_model {
    uint16_t elf_machine;
    size_t register_count;
    const char *const *register_names;
    int stack_pointer;
    int instruction_pointer;
    int link_register; /* In which a call leaves its return address, or NO_REGISTER. */

    uintptr_t data_address_mask; /* Clears the "tag": the bits of a pointer that loads and stores ignore. */
    uintptr_t code_address_mask; /* Clears the signature of a return address too. */
    /* How far below the stack pointer a function may keep data. The kernel leaves that alone when it delivers a
     * signal. */
    size_t red_zone_bytes;
    /* Whether static TLS lies above the thread pointer and libc's descriptor below it, or the other way round. */
    bool has_tls_above;

    long futex_call;
    long epoll_calls[3]; /* Those that wait. */

    /* The first instructions that a coroutine's function returns to in glibc: the bits that are known, and which. */
    struct {
        uint8_t bits[CONTEXT_START_BYTES];
        uint8_t known[CONTEXT_START_BYTES];
    } context_start;

    /* Whether so many words, which lie at `address` in a thread's stack, are the ucontext of a handler that is still
     * running. A frame that has been returned from may show through a later one's uninitialised variables. But a
     * handler runs with its signal blocked, so `blocked`, the thread's mask, is then no larger than the frame's. */
    size_t signal_frame_words;
    bool (*is_signal_frame)(const uintptr_t *words, uintptr_t address, uint64_t blocked,
                            struct platform_registers *interrupted);

    /* For a thread's register sets, as ptrace and core files give them. NT_PRSTATUS comes first. */
    size_t general_set_bytes;
    void (*take_general_set)(struct platform_thread_context *context, struct platform_call *call, const void *bytes);
    void (*take_other_set)(struct platform_thread_context *context, uint32_t type, const char *bytes,
                           size_t size_bytes);
    /* NULL if the registers say which call a thread is in. Otherwise this tells it from CALL_CODE_BYTES of code, which
     * have the instruction pointer in their middle. It leaves `call` alone if the thread is in none. */
    bool (*find_call)(const struct platform_registers *registers, const void *code, struct platform_call *call);
};

/* That of the CPU which this code runs on. */
extern INTERNAL const struct cpu_model *const own_cpu;

static inline uintptr_t stack_pointer_of(const struct cpu_model *cpu, const struct platform_registers *registers)
{
    return registers->value[cpu->stack_pointer] & cpu->data_address_mask;
}

static inline uintptr_t instruction_of(const struct cpu_model *cpu, const struct platform_registers *registers)
{
    return registers->value[cpu->instruction_pointer];
}

#endif
