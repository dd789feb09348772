/* The routines that routines.h declares.
 *
 * Under -fcf-protection, cet.h marks this file as fit for Intel's CET, which makes two demands. An indirect call or
 * jump must land on an endbr64 (IBT). And each ret must match the latest call, of which the processor keeps a record on
 * a shadow stack (SHSTK). */
#include <cet.h>
#include <sys/syscall.h>

#define DEEP_BYTES 1024

.macro function name, binding=.globl
    \binding \name
    .hidden \name
    .type \name, @function
\name:
    .cfi_startproc
    _CET_ENDBR
.endm

.macro end name
    .cfi_endproc
    .size \name, . - \name
.endm

.macro system_call name
function \name
    mov %rdi, %rax
    mov %rsi, %rdi
    mov %rdx, %rsi
    mov %rcx, %rdx
    mov %r8, %r10
    mov %r9, %r8
    mov 8(%rsp), %r9
    syscall
    .globl \name\()_return
    .hidden \name\()_return
\name\()_return:
    ret
end \name
.endm

    .text

system_call platform_raw_syscall
system_call platform_raw_call_for_program

function platform_capture_registers
    .irp number, 0,1,2,4,5,8,9,10,11
    movq $0, 8 * \number(%rdi)
    .endr
    mov %rbx, 8 * 3(%rdi)
    mov %rbp, 8 * 6(%rdi)
    lea 8(%rsp), %rax
    mov %rax, 8 * 7(%rdi)
    .irp number, 12,13,14,15
    mov %r\number, 8 * \number(%rdi)
    .endr
    mov (%rsp), %rax
    mov %rax, 8 * 16(%rdi)
    ret
end platform_capture_registers

/* The call and its return pair up, so one shadow stack serves both stacks. */
function platform_call_on_stack
    push %rbp
    .cfi_def_cfa_offset 16
    .cfi_offset %rbp, -16
    mov %rsp, %rbp
    .cfi_def_cfa_register %rbp
    mov %rdx, %rsp
    mov %rdi, %rax
    mov %rsi, %rdi
    call *%rax
    leave
    .cfi_def_cfa %rsp, 8
    ret
end platform_call_on_stack

/* The child never returns from here, so it needs nothing from the shadow stack that it starts with: an empty one from
 * the kernel, or the parent's under CLONE_VFORK. */
function platform_raw_clone
    sub $16, %rsi
    mov %r8, (%rsi)
    mov %r9, 8(%rsi)
    mov %rcx, %r8
    mov %rdx, %r10
    mov $SYS_clone, %eax
    syscall
    test %rax, %rax
    jz 1f
    ret
1:  .cfi_undefined %rip
    xor %ebp, %ebp
    pop %rax
    pop %rdi
    call *%rax
    mov %eax, %edi
    mov $SYS_exit, %eax
    syscall
    hlt
end platform_raw_clone

function platform_wipe_deep_traces
    sub $DEEP_BYTES, %rsp
    .cfi_adjust_cfa_offset DEEP_BYTES
    mov %rsp, %rdi
    mov $DEEP_BYTES / 8, %ecx
    xor %eax, %eax
    rep stosq
    add $DEEP_BYTES, %rsp
    .cfi_adjust_cfa_offset -DEEP_BYTES
    ret
end platform_wipe_deep_traces

#ifdef LEAKSCAN_STATIC
/* The static library contains libunwind, whose only assembly file in there would be the one that defines this. It loads
 * another frame's registers with no regard for a shadow stack, and one file without the mark takes it from the whole
 * program. Only unw_resume calls it, which we never do, so this definition keeps that file out. */
function _Ux86_64_setcontext, .weak
    ud2
end _Ux86_64_setcontext
#endif

/* Handlers return here (sa_restorer). This has no unwind table, and unwinders then know a signal frame by
 * exactly these two instructions. They look a return address up at the byte before it, which the nop keeps out
 * of the function above. It needs no endbr64: only a ret leads here, and the kernel puts this address on the shadow
 * stack too. */
    nop
    .globl platform_signal_return
    .hidden platform_signal_return
    .type platform_signal_return, @function
platform_signal_return:
    movq $SYS_rt_sigreturn, %rax
    syscall
    .size platform_signal_return, . - platform_signal_return

    .section .note.GNU-stack, "", @progbits
