/* The routines that routines.h declares. */
#include <sys/syscall.h>

#include "platform/aarch64/marks.h"

#define DEEP_BYTES 1536

.macro function name
    .globl \name
    .hidden \name
    .type \name, %function
    .balign 4
\name:
    .cfi_startproc
    BTI_C
.endm

.macro finish name
    .cfi_endproc
    .size \name, . - \name
.endm

.macro system_call name
function \name
    mov x8, x0
    mov x0, x1
    mov x1, x2
    mov x2, x3
    mov x3, x4
    mov x4, x5
    mov x5, x6
    svc #0
    .globl \name\()_return
    .hidden \name\()_return
\name\()_return:
    ret
finish \name
.endm

    .text

system_call platform_raw_syscall
system_call platform_raw_call_for_program

function platform_capture_registers
    .irp number, 0,2,4,6,8,10,12,14,16
    stp xzr, xzr, [x0, #8 * \number]
    .endr
    stp xzr, x19, [x0, #8 * 18]
    stp x20, x21, [x0, #8 * 20]
    stp x22, x23, [x0, #8 * 22]
    stp x24, x25, [x0, #8 * 24]
    stp x26, x27, [x0, #8 * 26]
    stp x28, x29, [x0, #8 * 28]
    mov x1, sp
    stp xzr, x1, [x0, #8 * 30]
    str x30, [x0, #8 * 32]
    stp d8, d9, [x0, #8 * 33]
    stp d10, d11, [x0, #8 * 35]
    stp d12, d13, [x0, #8 * 37]
    stp d14, d15, [x0, #8 * 39]
    ret
finish platform_capture_registers

function platform_call_on_stack
    stp x29, x30, [sp, #-16]!
    .cfi_def_cfa_offset 16
    .cfi_offset x29, -16
    .cfi_offset x30, -8
    mov x29, sp
    .cfi_def_cfa_register x29
    mov sp, x2
    mov x2, x0
    mov x0, x1
    blr x2
    mov sp, x29
    .cfi_def_cfa_register sp
    ldp x29, x30, [sp], #16
    .cfi_def_cfa_offset 0
    .cfi_restore x29
    .cfi_restore x30
    ret
finish platform_call_on_stack

/* The kernel takes the thread pointer before the place that it clears at the end, unlike x86-64's. The child starts
 * with the parent's registers. */
function platform_raw_clone
    mov x9, x4
    mov x10, x5
    mov x4, x2
    mov x8, #SYS_clone
    svc #0
    cbz x0, 1f
    ret
1:  .cfi_undefined x30
    mov x29, #0
    mov x0, x10
    blr x9
    mov x8, #SYS_exit
    svc #0
    brk #0
finish platform_raw_clone

function platform_wipe_deep_traces
    mov x0, #DEEP_BYTES
1:  sub x1, sp, x0
    stp xzr, xzr, [x1]
    subs x0, x0, #16
    b.ne 1b
    ret
finish platform_wipe_deep_traces

/* Handlers return here (sa_restorer). This has no unwind table, and unwinders then know a signal frame by exactly these
 * two instructions. They look a return address up at the byte before it, which the nop keeps out of the function above.
 */
    nop
    .globl platform_signal_return
    .hidden platform_signal_return
    .type platform_signal_return, %function
platform_signal_return:
    mov x8, #SYS_rt_sigreturn
    svc #0
    .size platform_signal_return, . - platform_signal_return
