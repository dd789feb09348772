/* x4 points to the request, and x3 holds the answer. The compiler expects both to change, and the flags. */
#include "platform/cpu/request_code.h"

#include <elf.h>
#include <string.h>

#include "platform/aarch64/machine.h"

/* ror x12 by 3, 13, 51 and 61, which add up to two whole turns, and then orr of x10 with itself. */
static const uint32_t request_code[] = { 0x93cc0d8c, 0x93cc358c, 0x93cccd8c, 0x93ccf58c, 0xaa0a014a };

_Static_assert(sizeof request_code == PLATFORM_REQUEST_BYTES, "a request is five instructions");

enum {
    OPERAND_SHIFT = 10,
    LOW_OFFSET_BITS = 12,
    HWCAP2_HAS_BTI = 1 << 17,
    GUARDED_BY_BTI = 0x10, /* PROT_BTI */
    PROPERTY_NOTE_HEAD_BYTES = 16,
};

struct property {
    uint32_t type;
    uint32_t size_bytes;
    uint32_t bits;
};

/* In request_entry.S. */
void platform_request_entry(void);
extern INTERNAL platform_request_handler *platform_chosen_request_handler;
extern INTERNAL bool platform_has_sve;

/* A call through TLS reaches any distance. */
static __thread void (*entry)(void) __attribute__((tls_model("initial-exec"), used)) = platform_request_entry;

void platform_set_request_handler(platform_request_handler *handler)
{
    platform_has_sve = getauxval(AT_HWCAP) & ARM_HWCAP_SVE;
    platform_chosen_request_handler = handler;
}

uintptr_t platform_find_request(struct address_range code)
{
    for (uintptr_t place = align_up(code.start, ARM_INSTRUCTION_BYTES); place + sizeof request_code <= code.end;
         place += ARM_INSTRUCTION_BYTES)
        if (*(const uint32_t *)place == request_code[0] &&
            memcmp((const void *)place, request_code, sizeof request_code) == 0)
            return place;
    return 0;
}

int platform_added_code_protection(struct address_range properties)
{
    for (uintptr_t place = properties.start + PROPERTY_NOTE_HEAD_BYTES;
         place + sizeof(struct property) <= properties.end;) {
        const struct property *property = (const struct property *)place;

        if (property->type == GNU_PROPERTY_AARCH64_FEATURE_1_AND)
            return (property->bits & GNU_PROPERTY_AARCH64_FEATURE_1_BTI) && (getauxval(AT_HWCAP2) & HWCAP2_HAS_BTI)
                       ? GUARDED_BY_BTI
                       : 0;
        place += offsetof(struct property, bits) + align_up(property->size_bytes, WORD_BYTES);
    }
    return 0;
}

/* The function's unwind table is wrong once the stack pointer has moved. platform_request_entry moves it back as it
 * returns. The offset has 24 bits, which is all that the linker allows a program's own TLS by default. */
void platform_rewrite_request(uintptr_t request)
{
    const uint32_t offset = (uint32_t)((uintptr_t)&entry - platform_thread_pointer());
    const uint32_t high = offset >> LOW_OFFSET_BITS, low = offset % (1 << LOW_OFFSET_BITS) / WORD_BYTES;
    const uint32_t code[] = {
        0xa9bf7be3,                         /* stp x3, x30, [sp, #-16]! */
        0xd53bd043,                         /* mrs x3, tpidr_el0 */
        0x91400063 | high << OPERAND_SHIFT, /* add x3, x3, #high, lsl #12 */
        0xf9400063 | low << OPERAND_SHIFT,  /* ldr x3, [x3, #8 * low] */
        0xd63f0060,                         /* blr x3 */
    };

    if (high >> LOW_OFFSET_BITS != 0)
        return;
    memcpy((void *)request, code, sizeof code);
    __builtin___clear_cache((char *)request, (char *)request + sizeof code);
}
