#include "platform/aarch64/model.h"

#include <elf.h>
#include <linux/futex.h>
#include <string.h>
#include <time.h>

#include "platform/aarch64/saved_state.h"

enum {
    CALL_EPOLL_PWAIT = 22,
    CALL_PSELECT = 72,
    CALL_PPOLL = 73,
    CALL_FUTEX = 98,
    CALL_NANOSLEEP = 101,
    CALL_CLOCK_NANOSLEEP = 115,
    CALL_RESTART = 128,
    CALL_SIGSUSPEND = 133,
    CALL_SIGPROCMASK = 135,
    CALL_SIGRETURN = 139,
    CALL_MSGRCV = 188,
    CALL_MSGSND = 189,
    CALL_BRK = 214, /* From here to madvise, the calls change memory or start a task. */
    CALL_MADVISE = 233,
    CALL_CLONE3 = 435,
    CALL_EPOLL_PWAIT2 = 441,
};

/* getcontext writes the same first record, so its ucontext is taken for a handler's. That only costs roots. */
static bool is_signal_frame(const uintptr_t *words, uintptr_t address, uint64_t blocked,
                            struct platform_registers *interrupted)
{
    struct arm_record_head first;
    struct arm_ucontext frame;

    memcpy(&first, (const char *)words + sizeof frame, sizeof first);
    if (first.magic != ARM_RECORD_NEON || first.size_bytes != sizeof(struct arm_neon_record) ||
        address % ARM_STACK_ALIGNMENT != 0)
        return false;
    memcpy(&frame, words, sizeof frame);
    if ((blocked & ~frame.mask) == 0)
        return false;
    arm_take_general(interrupted, &frame.general);
    return true;
}

static void take_general_set(struct platform_thread_context *context, struct platform_call *call, const void *bytes)
{
    struct arm_general_set general;

    memcpy(&general, bytes, sizeof general);
    arm_take_general(&context->registers, &general);
    context->thread_pointer = 0;
    context->in_system_call = false;
    context->vector_count = 0;
    *call = (struct platform_call){ .number = -1 };
}

/* gcore writes the NEON registers only within the SVE set, where they follow the head. */
static void take_other_set(struct platform_thread_context *context, uint32_t type, const char *bytes, size_t size_bytes)
{
    const size_t neon_bytes = sizeof(uint64_t[2]), head_bytes = sizeof(struct arm_sve_set_head);
    const bool is_sve = type == ARM_SET_SVE || type == ARM_SET_STREAMING_SVE;

    if (type == ARM_SET_TLS && size_bytes >= WORD_BYTES)
        memcpy(&context->thread_pointer, bytes, WORD_BYTES);
    else if (type == ARM_SET_NEON && size_bytes >= ARM_VECTOR_COUNT * neon_bytes && context->vector_count == 0)
        arm_take_vectors(context, bytes, neon_bytes);
    else if (is_sve && arm_sve_set_vector_bytes(bytes, size_bytes) != 0)
        arm_take_vectors(context, bytes + head_bytes, arm_sve_set_vector_bytes(bytes, size_bytes));
    else if (is_sve && size_bytes >= head_bytes + ARM_VECTOR_COUNT * neon_bytes && context->vector_count == 0)
        arm_take_vectors(context, bytes + head_bytes, neon_bytes);
}

/* The result by which the call would ask to be made again. One that never sleeps has not been made yet. */
static long restart_result_of(const struct platform_call *call)
{
    const long number = call->number, *arguments = call->arguments;

    if (number == CALL_NANOSLEEP || number == CALL_RESTART ||
        (number == CALL_CLOCK_NANOSLEEP && !(arguments[1] & TIMER_ABSTIME)) ||
        (number == CALL_FUTEX && ((int)arguments[1] & FUTEX_CMD_MASK) == FUTEX_WAIT && arguments[3] != 0))
        return -RESTART_FOR_TIME_LEFT;
    if (number == CALL_PPOLL || number == CALL_PSELECT || number == CALL_SIGSUSPEND || number == CALL_CLOCK_NANOSLEEP ||
        number == CALL_MSGRCV || number == CALL_MSGSND)
        return -RESTART_UNLESS_HANDLED;
    if ((number >= CALL_BRK && number <= CALL_MADVISE) || number == CALL_CLONE3 || number == CALL_SIGPROCMASK ||
        number == CALL_SIGRETURN)
        return -RESTART_ALWAYS;
    return -RESTART_IF_ASKED;
}

/* Before the kernel stops a thread or dumps its core, it forgets the call (do_signal in arch/arm64/kernel/signal.c). If
 * the call is to be made again, it also moves the thread back onto the instruction, and gives x0 its old value. */
static bool find_call(const struct platform_registers *registers, const void *code, struct platform_call *call)
{
    const uintptr_t *value = registers->value;
    uint32_t instructions[CALL_CODE_BYTES / ARM_INSTRUCTION_BYTES];

    memcpy(instructions, code, sizeof instructions);

    const bool is_at_call = instructions[1] == ARM_SYSTEM_CALL;

    if ((!is_at_call && instructions[0] != ARM_SYSTEM_CALL) || (int)value[ARM_CALL_NUMBER] < 0)
        return false;
    *call = (struct platform_call){ .number = (int)value[ARM_CALL_NUMBER],
                                    .stack_pointer = value[ARM_SP],
                                    .return_address = value[ARM_PC] + (is_at_call ? ARM_INSTRUCTION_BYTES : 0),
                                    .lacks_first_argument = !is_at_call };
    memcpy(call->arguments, value, sizeof call->arguments);
    call->result = is_at_call ? restart_result_of(call) : (long)value[0];
    return true;
}

static const char *const register_names[ARM_REGISTER_COUNT] = {
    "x0",  "x1",  "x2",  "x3",  "x4",  "x5",  "x6",  "x7",  "x8",  "x9",  "x10", "x11", "x12", "x13",
    "x14", "x15", "x16", "x17", "x18", "x19", "x20", "x21", "x22", "x23", "x24", "x25", "x26", "x27",
    "x28", "x29", "x30", "sp",  "pc",  "d8",  "d9",  "d10", "d11", "d12", "d13", "d14", "d15"
};

const struct cpu_model aarch64_model = {
    .elf_machine = EM_AARCH64,
    .register_count = ARM_REGISTER_COUNT,
    .register_names = register_names,
    .stack_pointer = ARM_SP,
    .instruction_pointer = ARM_PC,
    .link_register = ARM_LR,
    .data_address_mask = ARM_UNTAGGED_BITS,
    .code_address_mask = ((uintptr_t)1 << ADDRESS_BITS) - 1,
    .has_tls_above = true,
    .futex_call = CALL_FUTEX,
    .epoll_calls = { CALL_EPOLL_PWAIT, CALL_EPOLL_PWAIT2, CALL_EPOLL_PWAIT2 },
    /* mov x0, x19; cbnz x0, anywhere; b anywhere */
    .context_start = { { 0xe0, 0x03, 0x13, 0xaa, 0x00, 0x00, 0x00, 0xb5, 0x00, 0x00, 0x00, 0x14 },
                       { 0xff, 0xff, 0xff, 0xff, 0x1f, 0x00, 0x00, 0xff, 0x00, 0x00, 0x00, 0x7c } },
    .signal_frame_words = (sizeof(struct arm_ucontext) + sizeof(struct arm_record_head)) / WORD_BYTES,
    .is_signal_frame = is_signal_frame,
    .general_set_bytes = sizeof(struct arm_general_set),
    .take_general_set = take_general_set,
    .take_other_set = take_other_set,
    .find_call = find_call,
};
