/* What a rewritten client request calls: see request_code.h. It comes with the stack pointer below the red zone.
 *
 * The frame starts as a ucontext does, and its unwind table reads as a signal frame's. The stack walk has a fast rule
 * for that, and none for a return address that lies beyond a red zone. Saved registers are wiped as they are restored,
 * since a copy in dead stack could hide a leak. */
#include <cet.h>

#define RED_ZONE 128
#define SAVED_RBP 120
#define SAVED_RDX 136
#define SAVED_RSP 160
#define SAVED_RIP 168
#define VECTORS 192
#define VECTOR_BYTES 2688 /* XSAVE's standard layout, up to the last of VECTOR_PARTS. */
#define VECTOR_PARTS 0xe7 /* x87, SSE, AVX and AVX-512. */
#define XSAVE_HEADER 512

/* DWARF's numbers */
#define DEF_CFA_EXPRESSION 0x0f
#define EXPRESSION 0x10
#define DEREF 0x06
#define RSP_PLUS(offset) 0x77, ((offset) & 0x7f) | 0x80, (offset) >> 7

.macro each_register action
    .set place, 40
    .irp name, r8, r9, r10, r11, r12, r13, r14, r15, rdi, rsi, rbp, rbx, rdx, rax, rcx
    \action \name
    .set place, place + 8
    .endr
.endm

.macro save name
    mov %\name, place(%rsp)
.endm

.macro restore name
    .ifnc \name, rbp
    mov place(%rsp), %\name
    .endif
    movq $0, place(%rsp)
.endm

.macro variable name, size
    .globl \name
    .hidden \name
    .type \name, @object
    .size \name, \size
\name:
    .zero \size
.endm

    .bss
    .balign 8
    variable platform_chosen_request_handler, 8
    variable platform_has_xsave, 1

    .text
    .globl platform_request_entry
    .hidden platform_request_entry
    .type platform_request_entry, @function
platform_request_entry:
    .cfi_startproc
    .cfi_def_cfa_offset RED_ZONE + 8
    .cfi_offset %rip, -(RED_ZONE + 8)
    _CET_ENDBR
    push %rbp
    .cfi_def_cfa_offset RED_ZONE + 16
    .cfi_offset %rbp, -(RED_ZONE + 16)
    mov %rsp, %rbp
    .cfi_def_cfa_register %rbp
    and $-64, %rsp
    sub $VECTORS + VECTOR_BYTES, %rsp
    each_register save
    mov (%rbp), %rcx
    mov %rcx, SAVED_RBP(%rsp)
    mov 8(%rbp), %rcx
    mov %rcx, SAVED_RIP(%rsp)
    lea RED_ZONE + 16(%rbp), %rcx
    mov %rcx, SAVED_RSP(%rsp)
    .cfi_remember_state
    .cfi_escape DEF_CFA_EXPRESSION, 4, RSP_PLUS(SAVED_RSP), DEREF
    .cfi_escape EXPRESSION, 16, 3, RSP_PLUS(SAVED_RIP)
    .cfi_escape EXPRESSION, 6, 3, RSP_PLUS(SAVED_RBP)

    mov %rax, %rdi
    mov %rdx, %rsi
    mov $VECTOR_PARTS, %eax
    xor %edx, %edx
    cmpb $0, platform_has_xsave(%rip)
    je 1f
    .irp word, 0,1,2,3,4,5,6,7
    mov %rdx, VECTORS + XSAVE_HEADER + 8 * \word(%rsp)
    .endr
    xsave64 VECTORS(%rsp)
    jmp 2f
1:  fxsave64 VECTORS(%rsp)
2:  mov %rsp, %rdx
    call *platform_chosen_request_handler(%rip)
    mov %rax, SAVED_RDX(%rsp)

    mov $VECTOR_PARTS, %eax
    xor %edx, %edx
    cmpb $0, platform_has_xsave(%rip)
    je 1f
    xrstor64 VECTORS(%rsp)
    jmp 2f
1:  fxrstor64 VECTORS(%rsp)
2:  lea VECTORS(%rsp), %rdi
    mov $VECTOR_BYTES / 8, %ecx
    xor %eax, %eax
    rep stosq
    .cfi_restore_state
    .cfi_def_cfa %rbp, RED_ZONE + 16
    each_register restore
    leave
    .cfi_def_cfa %rsp, RED_ZONE + 8
    .cfi_same_value %rbp
    movq $0, -8(%rsp)
    ret $RED_ZONE
    .cfi_endproc
    .size platform_request_entry, . - platform_request_entry

    .section .note.GNU-stack, "", @progbits
