#include "platform/x86_64/detour.h"

#include <cpuid.h>

#include "platform/x86_64/machine.h"

extern const char platform_detour_call_over[], platform_detour_rest[];

_Static_assert(offsetof(struct call_frame, request.result) == 40 && offsetof(struct call_frame, registers) == 200,
               "detour_code.S has these offsets");

bool platform_can_detour(struct tracee thread)
{
    (void)thread;
    return true;
}

uintptr_t platform_call_frame_address(const struct user_regs_struct *saved)
{
    return saved->rsp - RED_ZONE_BYTES - sizeof(struct call_frame);
}

static struct user_regs_struct entering(const struct user_regs_struct *saved, uintptr_t code, uintptr_t frame)
{
    struct user_regs_struct registers = *saved;

    registers.rip = code;
    registers.rsp = frame;
    registers.orig_rax = UINT64_MAX; /* So that the kernel restarts no call. */
    return registers;
}

/* If the thread has to go back by itself, it restarts an interrupted call as the kernel would have. */
bool platform_begin_call(const struct detour_start *start, struct call_frame *frame, struct user_regs_struct *registers)
{
    const struct user_regs_struct *saved = start->saved;
    const bool restarts = platform_will_restart(start->call);
    const uintptr_t number = start->call->result == -RESTART_FOR_TIME_LEFT ? SYS_restart_syscall : saved->orig_rax;
    const uintptr_t popped[DETOUR_SAVED_REGISTERS] = { restarts ? number : saved->rax,
                                                       saved->rbx,
                                                       saved->rcx,
                                                       saved->rdx,
                                                       saved->rsi,
                                                       saved->rdi,
                                                       saved->rbp,
                                                       saved->r8,
                                                       saved->r9,
                                                       saved->r10,
                                                       saved->r11,
                                                       saved->r12,
                                                       saved->r13,
                                                       saved->r14,
                                                       saved->r15,
                                                       saved->eflags,
                                                       saved->rip - (restarts ? SYSCALL_INSTRUCTION_BYTES : 0) };
    unsigned eax, ebx, ecx, edx;

    for (size_t i = 0; i < DETOUR_SAVED_REGISTERS; i++)
        frame->registers[i] = popped[i];
    frame->has_xsave = __get_cpuid(1, &eax, &ebx, &ecx, &edx) && (ecx & bit_OSXSAVE);
    *registers = entering(saved, start->code, platform_call_frame_address(saved));
    return true;
}

bool platform_is_call_over(const struct user_regs_struct *now, uintptr_t code)
{
    return now->rip - code == (uintptr_t)(platform_detour_call_over - platform_detour_code);
}

/* The kernel deals with an interrupted call exactly as it would have. */
void platform_end_call(const struct detour_start *start, const struct call_frame *frame)
{
    (void)frame;
    tracee_set_registers(start->thread, start->saved);
}

size_t platform_general_registers(struct user_regs_struct *saved, uintptr_t *words[MOST_REGISTERS])
{
    const size_t count = offsetof(struct user_regs_struct, orig_rax) / WORD_BYTES;

    for (size_t i = 0; i < count; i++)
        words[i] = (uintptr_t *)saved + i;
    return count;
}

struct user_regs_struct platform_begin_rest(const struct detour_start *start, uintptr_t address,
                                            const long arguments[6], struct rest_frame *frame)
{
    const struct user_regs_struct *saved = start->saved;
    struct user_regs_struct registers =
        entering(saved, start->code + (uintptr_t)(platform_detour_rest - platform_detour_code), address);

    *frame = (struct rest_frame){ { saved->rax, saved->rsi, saved->rdx, saved->r10, saved->rip, saved->rsp } };
    registers.rax = saved->orig_rax;
    registers.rsi = (uintptr_t)arguments[1];
    registers.rdx = (uintptr_t)arguments[2];
    registers.r10 = (uintptr_t)arguments[3];
    return registers;
}
