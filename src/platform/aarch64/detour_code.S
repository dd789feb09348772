/* detour_code: the code that detour.h describes. It is data here, and runs only as a copy in another process.
 * Context: a thread of that process. */
#include <sys/syscall.h>

#include "platform/aarch64/marks.h"

/* The fields of struct call_frame. */
#define FUNCTION 0
#define ARGUMENTS 8
#define RESULT 40
#define ERRNO_LOCATION 48
#define SIGNAL_MASK 56
#define SIGNAL_FRAME 192

#define STACK_BYTES 0x40000
#define READ_AND_WRITE 0x3
#define PRIVATE_ANONYMOUS 0x22
#define FOR_A_STACK 0x20000
#define SET_MASK 2

    .section .rodata
    .globl platform_detour_code, platform_detour_code_end, platform_detour_call_over, platform_detour_rest
    .hidden platform_detour_code, platform_detour_code_end, platform_detour_call_over, platform_detour_rest
    .balign 8

/* sp points to a struct call_frame. */
platform_detour_code:
    mov x19, sp
    mov x0, #0
    mov x1, #STACK_BYTES
    mov x2, #READ_AND_WRITE
    mov x3, #PRIVATE_ANONYMOUS
    orr x3, x3, #FOR_A_STACK
    mov x4, #-1
    mov x5, #0
    mov x8, #SYS_mmap
    svc #0
    tbnz x0, #63, 1f
    mov x20, x0
    add sp, x0, #STACK_BYTES
    mov x29, #0
    ldr x9, [x19, #ERRNO_LOCATION]
    blr x9
    mov x21, x0
    ldr w22, [x0]
    ldp x0, x1, [x19, #ARGUMENTS]
    ldp x2, x3, [x19, #ARGUMENTS + 16]
    ldr x9, [x19, #FUNCTION]
    blr x9
    str x0, [x19, #RESULT]
    str w22, [x21]
    mov sp, x19
    mov x0, x20
    mov x1, #STACK_BYTES
    mov x8, #SYS_munmap
    svc #0
1:  mov x0, #SET_MASK
    add x1, x19, #SIGNAL_MASK
    mov x2, #0
    mov x3, #8
    mov x8, #SYS_rt_sigprocmask
    svc #0
platform_detour_call_over:
    add sp, x19, #SIGNAL_FRAME
    mov x8, #SYS_rt_sigreturn
    svc #0

/* sp points to a struct rest_frame. The way back takes x16 and x17. Those are for the linker's stubs, and the
 * few instructions of libc's that make a system call keep nothing in them. The flags stay as they are. */
platform_detour_rest:
    svc #0
    bic x0, x0, x0, asr #63 /* An error adds nothing. */
    ldp x17, x1, [sp]
    add x0, x0, x17
    ldp x2, x3, [sp, #16]
    ldp x16, x17, [sp, #32]
    mov sp, x16
    ret x17
    .balign 8
platform_detour_code_end:
