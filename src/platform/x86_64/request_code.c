/* rax points to the request, and rdx holds the answer. The red zone must stay as it is. */
#include "platform/cpu/request_code.h"

#include <cpuid.h>
#include <string.h>

#include "platform/x86_64/machine.h"

/* rol $3, $13, $61 and $51 of rdi, which add up to two whole turns, and then xchg rbx with itself. */
static const char request_bytes[PLATFORM_REQUEST_BYTES + 1] =
    "\x48\xc1\xc7\x03\x48\xc1\xc7\x0d\x48\xc1\xc7\x3d\x48\xc1\xc7\x33\x48\x87\xdb";

/* The function's unwind table is wrong once the stack pointer has moved. platform_request_entry moves it back as it
 * returns, so that holds for only one instruction. */
struct __attribute__((packed)) replacement {
    char skip_red_zone[5]; /* lea -128(%rsp), %rsp */
    char call[4];          /* call *%fs:entry_offset */
    int32_t entry_offset;
    char nop[6];
};

_Static_assert(sizeof(struct replacement) == PLATFORM_REQUEST_BYTES, "it takes the request's place");

/* In request_entry.S. */
void platform_request_entry(void);
extern INTERNAL platform_request_handler *platform_chosen_request_handler;
extern INTERNAL bool platform_has_xsave;

/* A call through TLS reaches any distance, and needs no register. */
static __thread void (*entry)(void) __attribute__((tls_model("initial-exec"), used)) = platform_request_entry;

void platform_set_request_handler(platform_request_handler *handler)
{
    unsigned eax, ebx, ecx, edx;

    platform_has_xsave = __get_cpuid(1, &eax, &ebx, &ecx, &edx) && (ecx & bit_OSXSAVE);
    platform_chosen_request_handler = handler;
}

uintptr_t platform_find_request(struct address_range code)
{
    return code.start < code.end ? (uintptr_t)memmem((const void *)code.start, code.end - code.start, request_bytes,
                                                     PLATFORM_REQUEST_BYTES)
                                 : 0;
}

int platform_added_code_protection(struct address_range properties)
{
    (void)properties;
    return 0;
}

void platform_rewrite_request(uintptr_t request)
{
    const struct replacement code = { "\x48\x8d\x64\x24\x80", "\x64\xff\x14\x25",
                                      (int32_t)((uintptr_t)&entry - platform_thread_pointer()),
                                      "\x66\x0f\x1f\x44\x00\x00" };

    memcpy((void *)request, &code, sizeof code);
}
