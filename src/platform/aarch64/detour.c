#include "platform/aarch64/detour.h"

#include <string.h>

#include "platform/aarch64/machine.h"

extern const char platform_detour_call_over[], platform_detour_rest[];

_Static_assert(offsetof(struct call_frame, request.result) == 40 && offsetof(struct call_frame, message) == 192,
               "detour_code.S has these offsets");

enum {
    BRANCH_TYPE_FLAGS = 0xc00,    /* PSTATE.BTYPE: with these set, the next instruction must be a landing pad. */
    NO_SUCH_STACK_FLAGS = 0x7ff0, /* rt_sigreturn ignores a signal stack that sigaltstack would refuse. */
    PREDICATE_COUNT = 17,
    SHADOW_STACK_IS_ON = 1,
};

struct sve_set {
    struct arm_sve_set_head head;
    char registers[DETOUR_SVE_BYTES];
};

/* Returns 0 unless the upper parts are in use. */
static size_t read_vector_bytes(struct tracee thread, unsigned type)
{
    struct arm_sve_set_head head = { 0 };

    tracee_move_set(thread, PTRACE_GETREGSET, type, &head, sizeof head);
    return (head.flags & ARM_SVE_IS_IN_USE) && head.size_bytes > sizeof head ? head.vector_bytes : 0;
}

/* A system call ends SME's streaming mode. And with a shadow stack (GCS), the kernel accepts no frame but its own. */
bool platform_can_detour(struct tracee thread)
{
    uint64_t shadow_stack[3] = { 0 };

    tracee_move_set(thread, PTRACE_GETREGSET, ARM_SET_SHADOW_STACK, shadow_stack, sizeof shadow_stack);
    return read_vector_bytes(thread, ARM_SET_SVE) <= DETOUR_LONGEST_VECTOR_BYTES &&
           read_vector_bytes(thread, ARM_SET_STREAMING_SVE) == 0 && !(shadow_stack[0] & SHADOW_STACK_IS_ON);
}

uintptr_t platform_call_frame_address(const struct user_regs_struct *saved)
{
    return align_down(saved->sp - sizeof(struct call_frame), ARM_STACK_ALIGNMENT);
}

/* The kernel restarts no call once the thread has been moved. */
static struct user_regs_struct entering(const struct user_regs_struct *saved, uintptr_t code, uintptr_t frame)
{
    struct user_regs_struct registers = *saved;

    registers.pc = code;
    registers.sp = frame;
    registers.pstate &= ~(uint64_t)BRANCH_TYPE_FLAGS;
    return registers;
}

static size_t sve_registers_bytes(size_t vector_bytes)
{
    return align_up(ARM_VECTOR_COUNT * vector_bytes + PREDICATE_COUNT * vector_bytes / 8, ARM_STACK_ALIGNMENT);
}

static bool save_vectors(struct tracee thread, struct call_frame *frame)
{
    const size_t vector_bytes = read_vector_bytes(thread, ARM_SET_SVE);
    struct arm_neon_set neon;
    struct sve_set sve;

    if (tracee_move_set(thread, PTRACE_GETREGSET, ARM_SET_NEON, &neon, sizeof neon) < 0)
        return false;
    frame->neon =
        (struct arm_neon_record){ { ARM_RECORD_NEON, sizeof frame->neon }, neon.status, neon.control, { { 0 } } };
    memcpy(frame->neon.vectors, neon.vectors, sizeof neon.vectors);
    if (vector_bytes == 0)
        return true;
    if (vector_bytes > DETOUR_LONGEST_VECTOR_BYTES ||
        tracee_move_set(thread, PTRACE_GETREGSET, ARM_SET_SVE, &sve, sizeof sve) < 0)
        return false;
    frame->sve =
        (struct arm_sve_record_head){ .head = { ARM_RECORD_SVE,
                                                (uint32_t)(sizeof frame->sve + sve_registers_bytes(vector_bytes)) },
                                      .vector_bytes = (uint16_t)vector_bytes };
    memcpy(frame->sve_registers, sve.registers, sve_registers_bytes(vector_bytes));
    return true;
}

/* If the thread has to go back by itself, an interrupted call starts again with its whole timeout. */
bool platform_begin_call(const struct detour_start *start, struct call_frame *frame, struct user_regs_struct *registers)
{
    frame->context = (struct arm_ucontext){ .stack_flags = NO_SUCH_STACK_FLAGS, .mask = frame->request.signal_mask };
    memcpy(&frame->context.general, start->saved, sizeof frame->context.general);
    *registers = entering(start->saved, start->code, platform_call_frame_address(start->saved));
    return save_vectors(start->thread, frame);
}

bool platform_is_call_over(const struct user_regs_struct *now, uintptr_t code)
{
    return now->pc - code == (uintptr_t)(platform_detour_call_over - platform_detour_code);
}

/* Setting the SVE registers would fix the length that the thread has after exec, so the head's flags are kept. */
static void restore_vectors(struct tracee thread, const struct call_frame *frame)
{
    const size_t registers_bytes = sve_registers_bytes(frame->sve.vector_bytes);
    struct arm_neon_set neon = { .status = frame->neon.status, .control = frame->neon.control };
    struct sve_set sve = { 0 };

    memcpy(neon.vectors, frame->neon.vectors, sizeof neon.vectors);
    tracee_move_set(thread, PTRACE_SETREGSET, ARM_SET_NEON, &neon, sizeof neon);
    if (registers_bytes == 0 || tracee_move_set(thread, PTRACE_GETREGSET, ARM_SET_SVE, &sve.head, sizeof sve.head) < 0)
        return;
    sve.head.flags |= ARM_SVE_IS_IN_USE;
    memcpy(sve.registers, frame->sve_registers, registers_bytes);
    memcpy(sve.registers + registers_bytes, (const uint32_t[]){ neon.status, neon.control }, sizeof(uint32_t[2]));
    tracee_move_set(thread, PTRACE_SETREGSET, ARM_SET_SVE, &sve,
                    sizeof sve.head + registers_bytes + ARM_STACK_ALIGNMENT);
}

/* At the first stop the kernel would have changed the call to restart_syscall, which knows the time that is left. */
void platform_end_call(const struct detour_start *start, const struct call_frame *frame)
{
    struct user_regs_struct registers = *start->saved;

    if (start->was_asleep && start->call->number >= 0 && start->call->result == -RESTART_FOR_TIME_LEFT)
        registers.regs[ARM_CALL_NUMBER] = SYS_restart_syscall;
    restore_vectors(start->thread, frame);
    tracee_set_registers(start->thread, &registers);
}

size_t platform_general_registers(struct user_regs_struct *saved, uintptr_t *words[MOST_REGISTERS])
{
    for (size_t i = 0; i < ARM_LR; i++)
        words[i] = (uintptr_t *)&saved->regs[i];
    return ARM_LR;
}

struct user_regs_struct platform_begin_rest(const struct detour_start *start, uintptr_t address,
                                            const long arguments[6], struct rest_frame *frame)
{
    const struct user_regs_struct *saved = start->saved;
    struct user_regs_struct registers =
        entering(saved, start->code + (uintptr_t)(platform_detour_rest - platform_detour_code), address);

    *frame =
        (struct rest_frame){ { saved->regs[0], saved->regs[1], saved->regs[2], saved->regs[3], saved->sp, saved->pc } };
    for (size_t i = 0; i < 4; i++)
        registers.regs[i] = (uintptr_t)arguments[i];
    return registers;
}
