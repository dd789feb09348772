#include "platform/cpu/tracee.h"

#include <errno.h>

#include "platform/aarch64/machine.h"
#include "platform/aarch64/model.h"

/* Gives 0 if the word cannot be read. */
static uintptr_t peek(struct tracee thread, uintptr_t address)
{
    uintptr_t word = 0;

    thread.ptrace(PTRACE_PEEKDATA, thread.id, address, (uintptr_t)&word);
    return word;
}

static bool find_call(struct tracee thread, const struct platform_registers *registers, struct platform_call *call)
{
    const uint64_t code = peek(thread, registers->value[ARM_PC] - CALL_CODE_BYTES / 2);

    return aarch64_model.find_call(registers, &code, call);
}

int platform_context_from_tracee(struct platform_thread_context *context, struct tracee thread)
{
    static const unsigned types[] = { ARM_SET_TLS, ARM_SET_NEON, ARM_SET_SVE, ARM_SET_STREAMING_SVE };
    char set[sizeof(struct arm_sve_set_head) + sizeof context->vectors];
    struct user_regs_struct saved;
    struct platform_call call;

    if (!tracee_get_registers(thread, &saved))
        return -ESRCH;
    aarch64_model.take_general_set(context, &call, &saved);
    context->in_system_call = find_call(thread, &context->registers, &call);
    for (size_t i = 0; i < COUNT_OF(types); i++) {
        const long size_bytes = tracee_move_set(thread, PTRACE_GETREGSET, types[i], set, sizeof set);

        if (size_bytes > 0)
            aarch64_model.take_other_set(context, types[i], set, (size_t)size_bytes);
    }
    return 0;
}

bool platform_call_from_tracee(struct tracee thread, struct platform_call *call)
{
    struct arm_general_set general;
    struct platform_registers registers;

    *call = (struct platform_call){ .number = -1 };
    if (tracee_move_set(thread, PTRACE_GETREGSET, NT_PRSTATUS, &general, sizeof general) < 0)
        return false;
    arm_take_general(&registers, &general);
    return find_call(thread, &registers, call);
}

static void go_on_at(struct tracee thread, uintptr_t instruction, long first_register)
{
    struct user_regs_struct registers;

    if (!tracee_get_registers(thread, &registers))
        return;
    registers.pc = instruction;
    registers.regs[0] = (uintptr_t)first_register;
    tracee_set_registers(thread, &registers);
}

/* The kernel has decided about a restart before the stop, so a result that asks for one would reach the program. */
void platform_tracing_repeat_call(struct tracee thread, const struct platform_call *call)
{
    go_on_at(thread, call->return_address - ARM_INSTRUCTION_BYTES, call->arguments[0]);
}

void platform_tracing_end_call(struct tracee thread, const struct platform_call *call, long result)
{
    go_on_at(thread, call->return_address, result);
}

/* If the tracer dies with the number set, the kernel finds a result that asks for no restart, and does nothing. */
bool platform_tracing_show_call(struct tracee thread, long number)
{
    const int shown = (int)number;

    return tracee_move_set(thread, PTRACE_SETREGSET, ARM_SET_SYSTEM_CALL, &shown, sizeof shown) >= 0;
}

/* The handler's frame would still lie in dead stack, with these very registers in it. A system call has discarded the
 * upper parts of the vectors, so the frame has its smallest size. The kernel puts a frame record above it. */
bool platform_may_have_left_handler(struct tracee thread, const struct platform_call *call)
{
    const uintptr_t frame =
        align_down(call->stack_pointer - 2 * WORD_BYTES, ARM_STACK_ALIGNMENT) - ARM_SIGNAL_FRAME_BYTES;
    const uintptr_t registers = frame + ARM_SIGINFO_BYTES + offsetof(struct arm_ucontext, general);

    return peek(thread, registers + ARM_PC * WORD_BYTES) == call->return_address &&
           peek(thread, registers + ARM_SP * WORD_BYTES) == call->stack_pointer &&
           peek(thread, registers) == (uintptr_t)call->result;
}

void platform_tracing_set_argument(struct tracee thread, size_t index, uintptr_t value)
{
    struct user_regs_struct registers;

    if (!tracee_get_registers(thread, &registers))
        return;
    registers.regs[index] = value;
    tracee_set_registers(thread, &registers);
}
