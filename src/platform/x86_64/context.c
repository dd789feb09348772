#include "platform/x86_64/context.h"

#include <cpuid.h>
#include <elf.h>
#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/ptrace.h>
#include <sys/uio.h>
#include <sys/user.h>
#include <ucontext.h>

#include "platform/base/compiler.h"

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

struct xsave_component {
    unsigned bit;
    unsigned offset;
    unsigned size_bytes;
};

const char *platform_register_name(size_t index)
{
    static const char *const names[REGISTER_COUNT] = { "rax", "rdx", "rcx", "rbx", "rsi", "rdi", "rbp", "rsp", "r8",
                                                       "r9",  "r10", "r11", "r12", "r13", "r14", "r15", "rip" };

    return index < REGISTER_COUNT ? names[index] : "a vector register";
}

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

static struct address_range bytes_at(const void *start, size_t size_bytes)
{
    return (struct address_range){ (uintptr_t)start, (uintptr_t)start + size_bytes };
}

/* Asks CPUID where a component lies in the XSAVE area. That is slow in a virtual machine, where it traps to the
 * hypervisor, so the answers are kept. Threads that race here store the same values. */
static const struct xsave_component *locate(struct xsave_component *component)
{
    if (__atomic_load_n(&component->size_bytes, __ATOMIC_ACQUIRE) == 0) {
        unsigned size_bytes, offset, ecx, edx;

        __cpuid_count(XSAVE_LEAF, component->bit, size_bytes, offset, ecx, edx);
        component->offset = offset;
        /* Release pairs with the acquire above: whoever sees the size also sees the offset. */
        __atomic_store_n(&component->size_bytes, size_bytes, __ATOMIC_RELEASE);
    }
    return component;
}

/* Fills in `parts`, by rising address, and returns how many there are. */
static size_t find_vectors(const char *area, size_t size_bytes, struct address_range parts[MOST_VECTOR_PARTS])
{
    static struct xsave_component components[MOST_VECTOR_PARTS - 1] = { { .bit = XSAVE_YMM_HALVES },
                                                                        { .bit = XSAVE_ZMM_HALVES },
                                                                        { .bit = XSAVE_HIGH_ZMM } };
    uint64_t present = 0;
    size_t count = 0;

    parts[count++] = bytes_at(area + XSAVE_XMM_OFFSET, XSAVE_XMM_BYTES);
    if (size_bytes > XSAVE_LEGACY_BYTES)
        memcpy(&present, area + XSAVE_LEGACY_BYTES, sizeof present);
    for (size_t i = 0; i < COUNT_OF(components); i++) {
        if (!(present >> components[i].bit & 1))
            continue;
        const struct xsave_component *component = locate(&components[i]);
        if (component->offset + component->size_bytes <= size_bytes)
            parts[count++] = bytes_at(area + component->offset, component->size_bytes);
    }
    return count;
}

static void take_vectors(struct platform_thread_context *context, const char *area, size_t size_bytes)
{
    struct address_range parts[MOST_VECTOR_PARTS];
    const size_t count = find_vectors(area, size_bytes, parts);

    context->vector_count = 0;
    for (size_t i = 0; i < count; i++) {
        const size_t words = (parts[i].end - parts[i].start) / WORD_BYTES;

        if (context->vector_count + words <= PLATFORM_VECTOR_WORDS) {
            memcpy(context->vectors + context->vector_count, (const void *)parts[i].start, words * WORD_BYTES);
            context->vector_count += words;
        }
    }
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

void platform_context_from_signal(struct platform_thread_context *context, const void *ucontext)
{
    const mcontext_t *machine = &((const ucontext_t *)ucontext)->uc_mcontext;
    const char *area = (const char *)machine->fpregs;

    platform_registers_from_signal(&context->registers, ucontext);
    context->in_system_call = is_at_system_call(machine->gregs);
    context->vector_count = 0;
    if (area != NULL)
        take_vectors(context, area, size_in_signal_frame(area));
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
        kept[count++] = bytes_at(&message->si_value, sizeof message->si_value);
    if (keeps_scratch)
        count += find_vectors(area, size_in_signal_frame(area), kept + count);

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

void platform_context_from_saved(struct platform_thread_context *context, const struct user_regs_struct *saved,
                                 const char *vectors, size_t vector_bytes)
{
    context->registers =
        (struct platform_registers){ { saved->rax, saved->rdx, saved->rcx, saved->rbx, saved->rsi, saved->rdi,
                                       saved->rbp, saved->rsp, saved->r8, saved->r9, saved->r10, saved->r11, saved->r12,
                                       saved->r13, saved->r14, saved->r15, saved->rip } };
    context->thread_pointer = saved->fs_base;
    context->in_system_call = (long)saved->orig_rax >= 0;
    context->vector_count = 0;
    if (vector_bytes == XSAVE_LEGACY_BYTES || vector_bytes >= XSAVE_LEGACY_BYTES + sizeof(uint64_t))
        take_vectors(context, vectors, vector_bytes);
}

int platform_context_from_tracee(struct platform_thread_context *context, struct tracee thread)
{
    struct user_regs_struct saved = { 0 };
    char area[XSAVE_VECTORS_END] = { 0 };
    struct iovec buffer = { area, sizeof area };
    long result = thread.ptrace(PTRACE_GETREGS, thread.id, 0, (uintptr_t)&saved);

    if (result < 0)
        return (int)result;
    if (thread.ptrace(PTRACE_GETREGSET, thread.id, NT_X86_XSTATE, (uintptr_t)&buffer) < 0) {
        buffer.iov_len = XSAVE_LEGACY_BYTES;
        result = thread.ptrace(PTRACE_GETFPREGS, thread.id, 0, (uintptr_t)area);
    }
    platform_context_from_saved(context, &saved, area, buffer.iov_len);
    return (int)result;
}

/* Goes by the code segment's selector, and by the pointer to the XSAVE area, which closely follows the frame. A frame
 * that has been returned from may show through a later one's uninitialised variables. But a handler runs with its
 * signal blocked, so the thread's mask would then be no larger than the one in the frame. */
bool platform_is_signal_frame(const uintptr_t *words, uintptr_t address, uint64_t blocked,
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

bool platform_call_from_signal(const void *ucontext, struct platform_call *call)
{
    const greg_t *saved = ((const ucontext_t *)ucontext)->uc_mcontext.gregs;

    *call = (struct platform_call){
        .number = -1,
        .arguments = { saved[REG_RDI], saved[REG_RSI], saved[REG_RDX], saved[REG_R10], saved[REG_R8], saved[REG_R9] },
        .result = saved[REG_RAX],
        .stack_pointer = (uintptr_t)saved[REG_RSP],
        .return_address = (uintptr_t)saved[REG_RIP],
    };
    return saved[REG_RCX] == saved[REG_RIP];
}

void platform_signal_set_result(void *ucontext, long result)
{
    ((ucontext_t *)ucontext)->uc_mcontext.gregs[REG_RAX] = result;
}

void platform_signal_repeat_call(void *ucontext, long number)
{
    greg_t *saved = ((ucontext_t *)ucontext)->uc_mcontext.gregs;

    saved[REG_RAX] = number;
    saved[REG_RIP] -= SYSCALL_INSTRUCTION_BYTES;
}

uint64_t *platform_signal_saved_mask(void *ucontext)
{
    return (uint64_t *)&((ucontext_t *)ucontext)->uc_sigmask;
}

struct platform_call platform_call_from_saved(const struct user_regs_struct *saved)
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

bool platform_call_from_tracee(struct tracee thread, struct platform_call *call)
{
    struct user_regs_struct saved = { 0 };

    if (thread.ptrace(PTRACE_GETREGS, thread.id, 0, (uintptr_t)&saved) < 0)
        return false;
    *call = platform_call_from_saved(&saved);
    return call->number >= 0;
}

void platform_tracing_repeat_call(struct tracee thread, long timeout_ms)
{
    thread.ptrace(PTRACE_POKEUSER, thread.id, offsetof(struct user_regs_struct, rax),
                  (uintptr_t)-RESTART_UNLESS_HANDLED);
    if (timeout_ms >= 0)
        platform_tracing_set_argument(thread, 3, (uintptr_t)timeout_ms);
}

void platform_tracing_set_argument(struct tracee thread, size_t index, uintptr_t value)
{
    static const size_t offsets[] = { offsetof(struct user_regs_struct, rdi), offsetof(struct user_regs_struct, rsi),
                                      offsetof(struct user_regs_struct, rdx), offsetof(struct user_regs_struct, r10),
                                      offsetof(struct user_regs_struct, r8),  offsetof(struct user_regs_struct, r9) };

    thread.ptrace(PTRACE_POKEUSER, thread.id, offsets[index], value);
}
