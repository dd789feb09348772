/* detour_code: the code that detour.h describes. It is data here, and runs only as a copy in another process.
 * Context: a thread of that process.
 *
 * So the mark for CET from cet.h promises nothing about it: what counts is whether that process has CET switched on.
 * The tracer enters by setting rip, which needs no endbr64. */
#include <cet.h>
#include <sys/syscall.h>

/* The fields of struct call_frame. */
#define FUNCTION 0
#define ARGUMENTS 8
#define RESULT 40
#define ERRNO_LOCATION 48
#define SIGNAL_MASK 56
#define HAS_XSAVE 192
#define REGISTERS 200

#define RED_ZONE 128
#define STACK_BYTES 0x40000
#define XSAVE_BYTES 0x1000
#define XSAVE_PARTS 0x800e7 /* x87, SSE, AVX, AVX-512 and APX. */
#define READ_AND_WRITE 0x3
#define PRIVATE_ANONYMOUS_STACK 0x20022
#define SET_MASK 2

    .section .rodata
    .globl platform_detour_code, platform_detour_code_end, platform_detour_call_over, platform_detour_rest
    .hidden platform_detour_code, platform_detour_code_end, platform_detour_call_over, platform_detour_rest
    .balign 8

/* rsp points to a struct call_frame. The last ret matches no call, so a thread with a shadow stack never comes here. */
platform_detour_code:
    mov %rsp, %rbx
    cld
    mov $SYS_mmap, %eax
    xor %edi, %edi
    mov $STACK_BYTES, %esi
    mov $READ_AND_WRITE, %edx
    mov $PRIVATE_ANONYMOUS_STACK, %r10d
    or $-1, %r8
    xor %r9d, %r9d
    syscall
    test %rax, %rax
    js 5f
    mov %rax, %r12
    lea STACK_BYTES - XSAVE_BYTES(%rax), %rsp
    mov $XSAVE_PARTS, %eax
    xor %edx, %edx
    cmpb $0, HAS_XSAVE(%rbx)
    je 1f
    xsave64 (%rsp)
    jmp 2f
1:  fxsave64 (%rsp)
2:  call *ERRNO_LOCATION(%rbx)
    mov %rax, %r13
    mov (%rax), %r14d
    mov ARGUMENTS(%rbx), %rdi
    mov ARGUMENTS + 8(%rbx), %rsi
    mov ARGUMENTS + 16(%rbx), %rdx
    mov ARGUMENTS + 24(%rbx), %rcx
    xor %eax, %eax
    call *FUNCTION(%rbx)
    mov %rax, RESULT(%rbx)
    mov %r14d, (%r13)
    mov $XSAVE_PARTS, %eax
    xor %edx, %edx
    cmpb $0, HAS_XSAVE(%rbx)
    je 3f
    xrstor64 (%rsp)
    jmp 4f
3:  fxrstor64 (%rsp)
4:  mov %rbx, %rsp
    mov $SYS_munmap, %eax
    mov %r12, %rdi
    mov $STACK_BYTES, %esi
    syscall
5:  mov $SYS_rt_sigprocmask, %eax
    mov $SET_MASK, %edi
    lea SIGNAL_MASK(%rbx), %rsi
    xor %edx, %edx
    mov $8, %r10d
    syscall
platform_detour_call_over:
    lea REGISTERS(%rbx), %rsp
    .irp name, rax, rbx, rcx, rdx, rsi, rdi, rbp, r8, r9, r10, r11, r12, r13, r14, r15
    pop %\name
    .endr
    popfq
    ret $RED_ZONE

/* rsp points to a struct rest_frame. Any system call destroys rcx and r11, and leaves the flags as they were. */
platform_detour_rest:
    syscall
    pop %rcx
    test %rax, %rax
    jns 1f
    xor %eax, %eax
1:  add %rcx, %rax
    pop %rsi
    pop %rdx
    pop %r10
    pop %rcx
    push %r11
    popfq
    pop %rsp
    notrack jmp *%rcx /* No endbr64 follows the program's system call. */
    .balign 8
platform_detour_code_end:

    .section .note.GNU-stack, "", @progbits
