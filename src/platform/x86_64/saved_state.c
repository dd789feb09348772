#include "platform/x86_64/saved_state.h"

#include <cpuid.h>
#include <string.h>

#include "platform/base/compiler.h"

struct xsave_component {
    unsigned bit;
    unsigned offset;
    unsigned size_bytes;
};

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

size_t xsave_find_vectors(const char *area, size_t size_bytes, struct address_range parts[MOST_VECTOR_PARTS])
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

void xsave_take_vectors(struct platform_thread_context *context, const char *area, size_t size_bytes)
{
    struct address_range parts[MOST_VECTOR_PARTS];
    const size_t count = xsave_find_vectors(area, size_bytes, parts);

    context->vector_count = 0;
    for (size_t i = 0; i < count; i++) {
        const size_t words = (parts[i].end - parts[i].start) / WORD_BYTES;

        if (context->vector_count + words <= MOST_VECTOR_WORDS) {
            memcpy(context->vectors + context->vector_count, (const void *)parts[i].start, words * WORD_BYTES);
            context->vector_count += words;
        }
    }
}
