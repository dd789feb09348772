#include "platform/cpu/context.h"

#include <errno.h>
#include <signal.h>
#include <ucontext.h>

#include "platform/aarch64/machine.h"
#include "platform/aarch64/model.h"

_Static_assert(offsetof(struct arm_ucontext, general) == offsetof(ucontext_t, uc_mcontext.regs) &&
                   sizeof(struct arm_ucontext) == offsetof(ucontext_t, uc_mcontext.__reserved),
               "libc's ucontext is the kernel's");

const struct cpu_model *const own_cpu = &aarch64_model;

/* Few CPUs have such keys (POE), and there a thread's rights are left as they are. */
void platform_unlock_protection_keys(void)
{
}

uintptr_t platform_context_stack_pointer(const void *ucontext)
{
    return ((const struct arm_ucontext *)ucontext)->general.registers[ARM_SP];
}

static const struct arm_neon_record *neon_record_of(const struct arm_ucontext *frame)
{
    return (const struct arm_neon_record *)(frame + 1);
}

/* Returns NULL unless the upper parts of the vectors are in use. */
static const struct arm_sve_record_head *sve_record_of(const struct arm_ucontext *frame)
{
    const struct arm_record_head *record = &neon_record_of(frame)->head;

    while (record->magic != 0 && record->magic != ARM_RECORD_SVE && record->size_bytes != 0)
        record = record->magic == ARM_RECORD_EXTRA
                     ? ((const struct arm_extra_record *)record)->records
                     : (const struct arm_record_head *)((const char *)record + record->size_bytes);
    return record->magic == ARM_RECORD_SVE && record->size_bytes > sizeof(struct arm_sve_record_head)
               ? (const struct arm_sve_record_head *)record
               : NULL;
}

void platform_registers_from_signal(struct platform_registers *registers, const void *ucontext)
{
    const struct arm_ucontext *frame = ucontext;

    arm_take_general(registers, &frame->general);
    arm_take_kept_vectors(registers, neon_record_of(frame)->vectors, sizeof *neon_record_of(frame)->vectors);
}

static bool find_call(const struct platform_registers *registers, word_probe *can_read, struct platform_call *call)
{
    const uintptr_t code = registers->value[ARM_PC] - CALL_CODE_BYTES / 2;

    return can_read(code) && aarch64_model.find_call(registers, (const void *)code, call);
}

bool platform_context_was_asleep(const struct platform_thread_context *context)
{
    const uintptr_t *registers = context->registers.value;
    struct platform_call call;

    return context->in_system_call &&
           aarch64_model.find_call(&context->registers, (const char *)registers[ARM_PC] - CALL_CODE_BYTES / 2, &call) &&
           (call.result == -EINTR || (platform_will_restart(&call) && call.result != -RESTART_ALWAYS));
}

void platform_context_from_signal(struct platform_thread_context *context, const void *ucontext, word_probe *can_read)
{
    const struct arm_ucontext *frame = ucontext;
    const struct arm_sve_record_head *sve = sve_record_of(frame);
    struct platform_call call;

    platform_registers_from_signal(&context->registers, frame);
    context->in_system_call = find_call(&context->registers, can_read, &call);
    if (sve != NULL)
        arm_take_vectors(context, sve + 1, sve->vector_bytes);
    else
        arm_take_vectors(context, neon_record_of(frame)->vectors, sizeof *neon_record_of(frame)->vectors);
}

static struct address_range range_of(const void *start, const void *end)
{
    return (struct address_range){ (uintptr_t)start, (uintptr_t)end };
}

size_t platform_signal_frame_gaps(const void *ucontext, bool keeps_scratch,
                                  struct address_range gaps[PLATFORM_MOST_FRAME_GAPS])
{
    const struct arm_ucontext *frame = ucontext;
    const siginfo_t *message = (const siginfo_t *)ucontext - 1;
    const struct arm_neon_record *neon = neon_record_of(frame);
    const struct arm_sve_record_head *sve = keeps_scratch ? sve_record_of(frame) : NULL;
    struct address_range kept[PLATFORM_MOST_FRAME_GAPS - 1];
    uintptr_t start = (uintptr_t)message;
    size_t count = 0;

    /* The kernel fills in the siginfo only for a handler with SA_SIGINFO; otherwise it is dead stack too. So the value
     * is kept only if this looks like a signal that can carry one: SI_QUEUE and its like are negative. */
    if (message->si_signo > 0 && message->si_signo < NSIG && message->si_code < 0)
        kept[count++] = RANGE_OF(message->si_value);
    kept[count++] = RANGE_OF(frame->general);
    kept[count++] = keeps_scratch ? RANGE_OF(neon->vectors)
                                  : range_of(neon->vectors + ARM_FIRST_KEPT_VECTOR,
                                             neon->vectors + ARM_FIRST_KEPT_VECTOR + ARM_KEPT_VECTOR_COUNT);
    if (sve != NULL)
        kept[count++] = range_of(sve + 1, (const char *)sve + sve->head.size_bytes);
    for (size_t i = 0; i < count; i++) {
        gaps[i] = (struct address_range){ start, kept[i].start };
        start = kept[i].end;
    }
    gaps[count] = (struct address_range){ start, higher_of(start, (uintptr_t)neon + ARM_RECORDS_BYTES) };
    return count + 1;
}

bool platform_call_from_signal(const void *ucontext, word_probe *can_read, struct platform_call *call)
{
    struct platform_registers registers;

    arm_take_general(&registers, &((const struct arm_ucontext *)ucontext)->general);
    return find_call(&registers, can_read, call);
}

static void go_on_at(struct arm_ucontext *frame, uintptr_t instruction, long first_register)
{
    frame->general.registers[ARM_PC] = instruction;
    frame->general.registers[0] = (uintptr_t)first_register;
}

void platform_signal_repeat_call(void *ucontext, const struct platform_call *call)
{
    go_on_at(ucontext, call->return_address - ARM_INSTRUCTION_BYTES, call->arguments[0]);
}

void platform_signal_end_call(void *ucontext, const struct platform_call *call, long result)
{
    go_on_at(ucontext, call->return_address, result);
}

uint64_t *platform_signal_saved_mask(void *ucontext)
{
    return &((struct arm_ucontext *)ucontext)->mask;
}
