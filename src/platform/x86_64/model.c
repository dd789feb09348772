#include "platform/cpu/model.h"

#include <signal.h>
#include <string.h>
#include <ucontext.h>

#include "platform/cpu/context.h"
#include "platform/cpu/new_calls.h"
#include "platform/x86_64/machine.h"
#include "platform/x86_64/saved_state.h"

/* Goes by the code segment's selector, and by the pointer to the XSAVE area, which closely follows the frame. */
static bool is_signal_frame(const uintptr_t *words, uintptr_t address, uint64_t blocked,
                            struct platform_registers *interrupted)
{
    const ucontext_t *frame = (const ucontext_t *)words;

    if ((uint16_t)frame->uc_mcontext.gregs[REG_CSGSFS] != USER_CODE_SELECTOR ||
        (uintptr_t)frame->uc_mcontext.fpregs - (address + KERNEL_UCONTEXT_BYTES + sizeof(siginfo_t)) >
            MOST_PADDING_BYTES ||
        (blocked & ~words[offsetof(ucontext_t, uc_sigmask) / WORD_BYTES]) == 0)
        return false;
    platform_registers_from_signal(interrupted, frame);
    return true;
}

static void take_general_set(struct platform_thread_context *context, struct platform_call *call, const void *bytes)
{
    struct user_regs_struct saved;

    memcpy(&saved, bytes, sizeof saved);
    context->registers =
        (struct platform_registers){ { saved.rax, saved.rdx, saved.rcx, saved.rbx, saved.rsi, saved.rdi, saved.rbp,
                                       saved.rsp, saved.r8, saved.r9, saved.r10, saved.r11, saved.r12, saved.r13,
                                       saved.r14, saved.r15, saved.rip } };
    context->thread_pointer = saved.fs_base;
    context->in_system_call = (long)saved.orig_rax >= 0;
    context->vector_count = 0;
    *call = call_from_registers(&saved);
}

static void take_other_set(struct platform_thread_context *context, uint32_t type, const char *bytes, size_t size_bytes)
{
    if ((type == NT_FPREGSET || type == NT_X86_XSTATE) &&
        (size_bytes == XSAVE_LEGACY_BYTES || size_bytes >= XSAVE_LEGACY_BYTES + sizeof(uint64_t)))
        xsave_take_vectors(context, bytes, size_bytes);
}

static const char *const register_names[REGISTER_COUNT] = { "rax", "rdx", "rcx", "rbx", "rsi", "rdi",
                                                            "rbp", "rsp", "r8",  "r9",  "r10", "r11",
                                                            "r12", "r13", "r14", "r15", "rip" };

static const struct cpu_model model = {
    .elf_machine = EM_X86_64,
    .register_count = REGISTER_COUNT,
    .register_names = register_names,
    .stack_pointer = REGISTER_SP,
    .instruction_pointer = REGISTER_IP,
    .link_register = NO_REGISTER,
    .data_address_mask = UINTPTR_MAX,
    .code_address_mask = UINTPTR_MAX,
    .red_zone_bytes = RED_ZONE_BYTES,
    .futex_call = SYS_futex,
    .epoll_calls = { SYS_epoll_wait, SYS_epoll_pwait, SYS_epoll_pwait2 },
    /* mov %rbx, %rsp; mov (%rsp), %rdi */
    .context_start = { "\x48\x89\xdc\x48\x8b\x3c\x24", "\xff\xff\xff\xff\xff\xff\xff" },
    .signal_frame_words = KERNEL_UCONTEXT_BYTES / WORD_BYTES,
    .is_signal_frame = is_signal_frame,
    .general_set_bytes = sizeof(struct user_regs_struct),
    .take_general_set = take_general_set,
    .take_other_set = take_other_set,
};

const struct cpu_model *const own_cpu = &model;
