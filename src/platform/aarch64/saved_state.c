#include "platform/aarch64/saved_state.h"

#include <string.h>

void arm_take_general(struct platform_registers *registers, const struct arm_general_set *general)
{
    *registers = (struct platform_registers){ { 0 } };
    memcpy(registers->value, general->registers, sizeof general->registers);
}

void arm_take_kept_vectors(struct platform_registers *registers, const void *vectors, size_t vector_bytes)
{
    for (size_t i = 0; i < ARM_KEPT_VECTOR_COUNT; i++)
        memcpy(&registers->value[ARM_D8 + i], (const char *)vectors + (ARM_FIRST_KEPT_VECTOR + i) * vector_bytes,
               WORD_BYTES);
}

void arm_take_vectors(struct platform_thread_context *context, const void *vectors, size_t vector_bytes)
{
    arm_take_kept_vectors(&context->registers, vectors, vector_bytes);
    memcpy(context->vectors, vectors, ARM_VECTOR_COUNT * vector_bytes);
    context->vector_count = ARM_VECTOR_COUNT * vector_bytes / WORD_BYTES;
}

size_t arm_sve_set_vector_bytes(const void *set, size_t size_bytes)
{
    struct arm_sve_set_head head;

    if (size_bytes < sizeof head)
        return 0;
    memcpy(&head, set, sizeof head);
    return (head.flags & ARM_SVE_IS_IN_USE) && head.vector_bytes % WORD_BYTES == 0 &&
                   head.vector_bytes <= ARM_LONGEST_VECTOR_BYTES &&
                   sizeof head + (size_t)ARM_VECTOR_COUNT * head.vector_bytes <= lower_of(size_bytes, head.size_bytes)
               ? head.vector_bytes
               : 0;
}
