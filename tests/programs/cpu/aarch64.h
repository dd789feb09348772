/* aarch64: what the test programs need to know of this CPU. x86_64.h says what each name is for. */
#ifndef LEAKSCAN_TESTS_CPU_AARCH64_H
#define LEAKSCAN_TESTS_CPU_AARCH64_H

#define CPU_NAME "aarch64"
#define CPU_SMALLEST_STACK_BYTES 131072

/* Calls preserve only the low halves of v8 to v15. A write to a vector register clears the rest of it, SVE's part too.
 */
#define CPU_WIPE(stack_bytes)                                                                                         \
    __asm__ volatile("mov x1, sp; sub x0, x1, %0; 1: stp xzr, xzr, [x0], 16; cmp x0, x1; b.lo 1b\n"                   \
                     ".irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18; mov x\\n, xzr; .endr\n"                 \
                     ".irp n, 0,1,2,3,4,5,6,7,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31; movi d\\n, 0; .endr\n" \
                     ".irp n, 8,9,10,11,12,13,14,15; fmov d\\n, d\\n; .endr"                                          \
                     :                                                                                                \
                     : "I"(stack_bytes)                                                                               \
                     : "x0", "x1", "memory", "cc")

#define CPU_NEGATE "neg %0, %0"
#define CPU_READ_STACK_POINTER "mov %0, sp"
#define CPU_SAVED_REGISTER "x19"
#define CPU_CLEAR_SAVED_REGISTER "mov x19, xzr"
#define CPU_FLOAT_CONSTRAINT "w"

#define CPU_SPIN_HOLDING(disguised, placement, counter)                                                \
    __asm__ volatile("neg %0, %0; " placement "; mov %0, xzr\n"                                        \
                     "1: ldaxr w9, %1; add w9, w9, 1; stlxr w10, w9, %1; cbnz w10, 1b; 2: yield; b 2b" \
                     : "+r"(disguised), "+Q"(counter)                                                  \
                     :                                                                                 \
                     : "x9", "x10", "x11", "x19", "x30", "v21")
#define CPU_TO_SCRATCH_REGISTER "mov x11, %0"
#define CPU_TO_SAVED_REGISTER "mov x19, %0"
#define CPU_TO_VECTOR_REGISTER "mov v21.d[1], %0"
/* There is no red zone: the lowest word in use is the one at the stack pointer. */
#define CPU_TO_RED_ZONE "stp %0, xzr, [sp, -16]!"

#define CPU_PASS_THROUGH_VECTOR_REGISTER(pointer)                                                       \
    __asm__ volatile("fmov d21, %0; mov %0, 200; 1: subs %0, %0, 1; b.ne 1b; fmov %0, d21; movi d21, 0" \
                     : "+r"(pointer)                                                                    \
                     :                                                                                  \
                     : "v21", "cc")

static inline __attribute__((always_inline)) long cpu_system_call(long number, const long arguments[6])
{
    register long x0 __asm__("x0") = arguments[0], x1 __asm__("x1") = arguments[1], x2 __asm__("x2") = arguments[2];
    register long x3 __asm__("x3") = arguments[3], x4 __asm__("x4") = arguments[4], x5 __asm__("x5") = arguments[5];
    register long x8 __asm__("x8") = number;

    __asm__ volatile("svc 0" : "+r"(x0) : "r"(x1), "r"(x2), "r"(x3), "r"(x4), "r"(x5), "r"(x8) : "memory");
    return x0;
}

#define CPU_SYS_EPOLL_WAIT SYS_epoll_pwait
#define CPU_SYS_POLL SYS_ppoll
#define CPU_POLL_TIMEOUT(milliseconds) (&(struct timespec){ (milliseconds) / 1000, (milliseconds) % 1000 * 1000000L })
#define CPU_SYS_OPEN SYS_openat
#define CPU_OPEN_ARGUMENTS(path, flags) AT_FDCWD, (long)(path), (flags)

/* It leaves the lost pointer in x0. */
#define CPU_FILL_DEAD_STACK \
    "neg x0, %[lost]; mov x1, sp; mov x2, %[words]; 1: str x0, [x1, -8]!; subs x2, x2, 1; b.ne 1b\n"

#define CPU_KILL_IN_OWN_CODE(process, number, lost_block, dead_words, held_blocks)                                   \
    __asm__ volatile(CPU_FILL_DEAD_STACK "ldr x9, [%[held]]; neg x9, x9\n"                                           \
                                         "ldr x0, [%[held], 8]; neg x0, x0; mov v21.d[1], x0\n"                      \
                                         "ldr x0, [%[held], 16]; neg x0, x0; stp x0, xzr, [sp, -16]!\n"              \
                                         "mov w0, %w[id]; mov x1, %[signal]; mov x8, %[kill]; svc 0; add sp, sp, 16" \
                     :                                                                                               \
                     : [lost] "r"(lost_block), [held] "r"(held_blocks), [id] "r"(process), [words] "i"(dead_words),  \
                       [signal] "i"(number), [kill] "i"(SYS_kill)                                                    \
                     : "x0", "x1", "x2", "x8", "x9", "v21", "memory", "cc")

#define CPU_KILL_IN_LIBC(process, thread_id, number, lost_block, dead_words)                                     \
    __asm__ volatile(CPU_FILL_DEAD_STACK "fmov d21, x0; mov w0, %w[id]; mov w1, %w[thread]\n"                    \
                                         "mov x2, %[signal]; blr %[tgkill]"                                      \
                     :                                                                                           \
                     : [lost] "r"(lost_block), [id] "r"(process), [thread] "r"(thread_id), [tgkill] "r"(tgkill), \
                       [words] "i"(dead_words), [signal] "i"(number)                                             \
                     : "x0", "x1", "x2", "x8", "x30", "v21", "memory", "cc")

/* valgrind.h declares that a request changes only x3 and the flags. */
#define CPU_SPARED_NUMBERS "0,1,2,5,6,7,8,9,10,11,12,13,14,15,16,17,18,30"
#define CPU_REQUEST_AND_COMPARE(request, differences)                                                                  \
    __asm__ volatile(                                                                                                  \
        ".irp n, 0, 1, 7, 15, 16, 31; mov x4, \\n + 1; dup v\\n\\().2d, x4; .endr\n"                                   \
        "mov x3, xzr; mov x4, %1; .irp n, " CPU_SPARED_NUMBERS "; mov x\\n, \\n + 77; .endr\n"                         \
        "ror x12, x12, 3; ror x12, x12, 13; ror x12, x12, 51; ror x12, x12, 61; orr x10, x10, x10\n"                   \
        "mov x3, xzr\n"                                                                                                \
        ".irp n, " CPU_SPARED_NUMBERS "; sub x\\n, x\\n, \\n + 77; orr x3, x3, x\\n; .endr\n"                          \
        ".irp n, 0, 1, 7, 15, 16, 31; mov x4, v\\n\\().d[1]; sub x4, x4, \\n + 1; orr x3, x3, x4; .endr\n"             \
        "mov %0, x3"                                                                                                   \
        : "=r"(differences)                                                                                            \
        : "r"(request)                                                                                                 \
        : "x0", "x1", "x2", "x3", "x4", "x5", "x6", "x7", "x8", "x9", "x10", "x11", "x12", "x13", "x14", "x15", "x16", \
          "x17", "x18", "x30", "v0", "v1", "v7", "v15", "v16", "v31", "memory", "cc")

/* stp x29, x30, [sp, -16]!; mov x29, 8; blr x0; ldp x29, x30, [sp], 16; ret */
#define CPU_TRAMPOLINE_CODE                                                                                           \
    0xfd, 0x7b, 0xbf, 0xa9, 0x1d, 0x01, 0x80, 0xd2, 0x00, 0x00, 0x3f, 0xd6, 0xfd, 0x7b, 0xc1, 0xa8, 0xc0, 0x03, 0x5f, \
        0xd6
#define CPU_TRAMPOLINE_RULES 0x0c, 31, 16, 0x9e, 1, 0x9d, 2
#define CPU_RETURN_ADDRESS_COLUMN 30

#endif
