/* saved_state: how the kernel lays out a thread's registers, in a signal frame and for ptrace.
 * Context: signal handlers, and threads stopped. */
#ifndef LEAKSCAN_PLATFORM_X86_64_SAVED_STATE_H
#define LEAKSCAN_PLATFORM_X86_64_SAVED_STATE_H

#include "platform/cpu/tracee.h"

/* The XSAVE area, in which the CPU saves its vector registers. Signal frames and ptrace both present it. */
enum {
    XSAVE_LEAF = 0xd,
    XSAVE_XMM_OFFSET = 160,
    XSAVE_XMM_BYTES = 256,
    XSAVE_SOFTWARE_OFFSET = 464,
    XSAVE_LEGACY_BYTES = 512,
    XSAVE_VECTORS_END = 2688,
    XSAVE_YMM_HALVES = 2,
    XSAVE_ZMM_HALVES = 6,
    XSAVE_HIGH_ZMM = 7,
    MOST_VECTOR_PARTS = 4,
};

/* A signal frame is the kernel's ucontext, which is shorter than libc's, then the siginfo, then the XSAVE area. Each
 * part is aligned, and the red zone follows unless the handler runs on another stack. */
enum {
    KERNEL_UCONTEXT_BYTES = 304,
    MOST_PADDING_BYTES = 80,
    USER_CODE_SELECTOR = 0x33,
};

/* Fills in `parts`, by rising address, and returns how many there are. */
size_t xsave_find_vectors(const char *area, size_t size_bytes, struct address_range parts[MOST_VECTOR_PARTS]);
void xsave_take_vectors(struct platform_thread_context *context, const char *area, size_t size_bytes);

static inline struct platform_call call_from_registers(const struct user_regs_struct *saved)
{
    return (struct platform_call){
        .number = (long)saved->orig_rax,
        .arguments = { (long)saved->rdi, (long)saved->rsi, (long)saved->rdx, (long)saved->r10, (long)saved->r8,
                       (long)saved->r9 },
        .result = (long)saved->rax,
        .stack_pointer = saved->rsp,
        .return_address = saved->rip,
    };
}

#endif
