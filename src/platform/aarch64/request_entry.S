/* What a rewritten client request calls: see request_code.c. It comes with the default answer and the program's x30
 * pushed on the stack.
 *
 * The frame is laid out as a signal frame, and the stack walk takes it for one. No other rule gives back both a
 * return address and the link register, which a function that makes no call has not saved. Saved registers are wiped
 * afterwards, since a copy in dead stack could hide a leak. */
#include <sys/syscall.h>

#include "platform/aarch64/marks.h"

/* As in saved_state.h. */
#define CONTEXT 128
#define REGISTERS 312
#define SAVED(number) (REGISTERS + 8 * (number))
#define NEON_RECORD 592
#define NEON_VECTORS (NEON_RECORD + 16)
#define FRAME_BYTES (NEON_RECORD + 528)

/* DWARF's numbers */
#define DEF_CFA_EXPRESSION 0x0f
#define EXPRESSION 0x10
#define DEREF 0x06
#define SP_PLUS(offset) 0x8f, ((offset) & 0x7f) | 0x80, (offset) >> 7

    .arch_extension sve

.macro each_register action
    .irp number, 0,1,2,3,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30
    \action x\number, [sp, #SAVED(\number)]
    .endr
.endm

.macro each_neon_vector action
    .irp number, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31
    \action q\number, [sp, #NEON_VECTORS + 16 * \number]
    .endr
.endm

/* These lie above the frame, in as much room as 34 vectors take. */
.macro each_sve_register action
    add x9, sp, #FRAME_BYTES
    .irp number, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15
    \action p\number, [x9, #\number, mul vl]
    .endr
    .irp number, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31
    \action z\number, [x9, #2 + \number, mul vl]
    .endr
.endm

.macro branch_without_sve register, label
    adrp x\register, platform_has_sve
    ldrb w\register, [x\register, #:lo12:platform_has_sve]
    cbz w\register, \label
.endm

.macro variable name, size
    .globl \name
    .hidden \name
    .type \name, %object
    .size \name, \size
\name:
    .zero \size
.endm

    .bss
    .balign 8
    variable platform_chosen_request_handler, 8
    variable platform_has_sve, 1

    .text
    .balign 4
    .globl platform_request_entry
    .hidden platform_request_entry
    .type platform_request_entry, %function
platform_request_entry:
    .cfi_startproc
    .cfi_return_column 32
    .cfi_undefined 32
    BTI_C
    str x4, [sp, #-16]!
    mov x4, sp
    branch_without_sve 3, 1f
    addvl sp, sp, #-17
    addvl sp, sp, #-17
1:  sub sp, sp, #FRAME_BYTES
    str x30, [sp, #SAVED(32)]
    ldp x3, x30, [x4, #16]
    each_register str
    add x19, x4, #32
    str x19, [sp, #SAVED(31)]
    str xzr, [sp, #SAVED(4)]
    .cfi_remember_state
    .cfi_escape DEF_CFA_EXPRESSION, 4, SP_PLUS(SAVED(31)), DEREF
    .cfi_escape EXPRESSION, 19, 3, SP_PLUS(SAVED(19))
    .cfi_escape EXPRESSION, 29, 3, SP_PLUS(SAVED(29))
    .cfi_escape EXPRESSION, 30, 3, SP_PLUS(SAVED(30))
    .cfi_escape EXPRESSION, 32, 3, SP_PLUS(SAVED(32))
    mrs x9, fpsr
    str x9, [sp, #NEON_RECORD]
    each_neon_vector str
    branch_without_sve 9, 2f
    each_sve_register str

2:  ldr x0, [x4]
    mov x1, x3
    add x2, sp, #CONTEXT
    adrp x9, platform_chosen_request_handler
    ldr x9, [x9, #:lo12:platform_chosen_request_handler]
    blr x9
    mov x8, #SYS_rt_sigreturn /* With the nop, the sign by which unwinding.c knows this frame. */
    nop
    str x0, [sp, #SAVED(3)]

    ldr x9, [sp, #NEON_RECORD]
    msr fpsr, x9
    each_neon_vector ldr
    branch_without_sve 9, 3f
    each_sve_register ldr

    /* What is left to do has only x3 and x4, so the answer and the way back wait at the top. */
3:  ldr x4, [sp, #SAVED(31)]
    ldr x9, [sp, #SAVED(3)]
    ldr x10, [sp, #SAVED(32)]
    stp x9, x10, [x4, #-16]
    each_register ldr
    .cfi_restore_state
    sub x3, x4, #16
4:  stp xzr, xzr, [sp], #16
    cmp sp, x3
    b.ne 4b
    ldp x3, x4, [sp]
    stp xzr, xzr, [sp], #16
    ret x4
    .cfi_endproc
    .size platform_request_entry, . - platform_request_entry
