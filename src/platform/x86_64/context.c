#include "platform/cpu/context.h"

#include <cpuid.h>
#include <errno.h>
#include <signal.h>
#include <ucontext.h>

#include "platform/x86_64/machine.h"
#include "platform/x86_64/saved_state.h"

/* Clears the PKRU register. */
void platform_unlock_protection_keys(void)
{
    unsigned eax, ebx, ecx, edx;

    if (__get_cpuid_count(7, 0, &eax, &ebx, &ecx, &edx) && (ecx & bit_OSPKE))
        __asm__ volatile("wrpkru" : : "a"(0), "c"(0), "d"(0));
}

uintptr_t platform_context_stack_pointer(const void *ucontext)
{
    return (uintptr_t)((const ucontext_t *)ucontext)->uc_mcontext.gregs[REG_RSP];
}

static size_t size_in_signal_frame(const char *area)
{
    const struct _fpx_sw_bytes *software = (const struct _fpx_sw_bytes *)(area + XSAVE_SOFTWARE_OFFSET);

    return software->magic1 == FP_XSTATE_MAGIC1 ? software->xstate_size : XSAVE_LEGACY_BYTES;
}

/* The syscall instruction leaves its return address in rcx, and a restart steps back over the instruction. */
static bool is_at_system_call(const greg_t *saved)
{
    return saved[REG_RCX] == saved[REG_RIP] || saved[REG_RCX] == saved[REG_RIP] + SYSCALL_INSTRUCTION_BYTES;
}

void platform_registers_from_signal(struct platform_registers *registers, const void *ucontext)
{
    static const int order[REGISTER_COUNT] = { REG_RAX, REG_RDX, REG_RCX, REG_RBX, REG_RSI, REG_RDI,
                                               REG_RBP, REG_RSP, REG_R8,  REG_R9,  REG_R10, REG_R11,
                                               REG_R12, REG_R13, REG_R14, REG_R15, REG_RIP };

    for (size_t i = 0; i < REGISTER_COUNT; i++)
        registers->value[i] = (uintptr_t)((const ucontext_t *)ucontext)->uc_mcontext.gregs[order[i]];
}

/* For a call that it will make again, the kernel gives a signal handler the call's number in rax, and the address of
 * the instruction. The call itself has put the address after that in rcx. */
bool platform_context_was_asleep(const struct platform_thread_context *context)
{
    enum {
        RESULT = 0,
        RETURN_ADDRESS = 2
    };
    const uintptr_t *registers = context->registers.value;
    const long result = (long)registers[RESULT];

    return context->in_system_call &&
           (result == -EINTR || (result <= -RESTART_IF_ASKED && result >= -RESTART_FOR_TIME_LEFT) ||
            registers[REGISTER_IP] + SYSCALL_INSTRUCTION_BYTES == registers[RETURN_ADDRESS]);
}

void platform_context_from_signal(struct platform_thread_context *context, const void *ucontext, word_probe *can_read)
{
    const mcontext_t *machine = &((const ucontext_t *)ucontext)->uc_mcontext;
    const char *area = (const char *)machine->fpregs;

    (void)can_read;
    platform_registers_from_signal(&context->registers, ucontext);
    context->in_system_call = is_at_system_call(machine->gregs);
    context->vector_count = 0;
    if (area != NULL)
        xsave_take_vectors(context, area, size_in_signal_frame(area));
}

size_t platform_signal_frame_gaps(const void *ucontext, bool keeps_scratch,
                                  struct address_range gaps[PLATFORM_MOST_FRAME_GAPS])
{
    const mcontext_t *machine = &((const ucontext_t *)ucontext)->uc_mcontext;
    const siginfo_t *message = (const siginfo_t *)((const char *)ucontext + KERNEL_UCONTEXT_BYTES);
    const char *area = (const char *)machine->fpregs;
    const uintptr_t sp = (uintptr_t)machine->gregs[REG_RSP];
    struct address_range kept[PLATFORM_MOST_FRAME_GAPS - 1];
    size_t count = 0;

    if ((uintptr_t)area - (uintptr_t)(message + 1) > MOST_PADDING_BYTES)
        return 0;

    /* The kernel fills in the siginfo only for a handler with SA_SIGINFO; otherwise it is dead stack too. So the value
     * is kept only if this looks like a signal that can carry one: SI_QUEUE and its like are negative. */
    if (message->si_signo > 0 && message->si_signo < NSIG && message->si_code < 0)
        kept[count++] = RANGE_OF(message->si_value);
    if (keeps_scratch)
        count += xsave_find_vectors(area, size_in_signal_frame(area), kept + count);

    uintptr_t start = (uintptr_t)(machine->gregs + NGREG), end = (uintptr_t)area + size_in_signal_frame(area);
    if (sp - RED_ZONE_BYTES - end <= MOST_PADDING_BYTES)
        end = keeps_scratch ? sp - RED_ZONE_BYTES : sp;
    for (size_t i = 0; i < count; i++) {
        gaps[i] = (struct address_range){ start, kept[i].start };
        start = kept[i].end;
    }
    gaps[count] = (struct address_range){ start, end };
    return count + 1;
}

bool platform_call_from_signal(const void *ucontext, word_probe *can_read, struct platform_call *call)
{
    const greg_t *saved = ((const ucontext_t *)ucontext)->uc_mcontext.gregs;

    (void)can_read;
    *call = (struct platform_call){
        .number = -1,
        .arguments = { saved[REG_RDI], saved[REG_RSI], saved[REG_RDX], saved[REG_R10], saved[REG_R8], saved[REG_R9] },
        .result = saved[REG_RAX],
        .stack_pointer = (uintptr_t)saved[REG_RSP],
        .return_address = (uintptr_t)saved[REG_RIP],
    };
    return saved[REG_RCX] == saved[REG_RIP];
}

void platform_signal_end_call(void *ucontext, const struct platform_call *call, long result)
{
    (void)call;
    ((ucontext_t *)ucontext)->uc_mcontext.gregs[REG_RAX] = result;
}

void platform_signal_repeat_call(void *ucontext, const struct platform_call *call)
{
    greg_t *saved = ((ucontext_t *)ucontext)->uc_mcontext.gregs;

    saved[REG_RAX] = call->number;
    saved[REG_RIP] -= SYSCALL_INSTRUCTION_BYTES;
}

uint64_t *platform_signal_saved_mask(void *ucontext)
{
    return (uint64_t *)&((ucontext_t *)ucontext)->uc_sigmask;
}
