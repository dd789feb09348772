/* x86_64: what the test programs need to know of this CPU. The headers beside it define the same names. */
#ifndef LEAKSCAN_TESTS_CPU_X86_64_H
#define LEAKSCAN_TESTS_CPU_X86_64_H

#define CPU_NAME "x86_64"
#define CPU_SMALLEST_STACK_BYTES 16384 /* glibc's PTHREAD_STACK_MIN. */

/* Clears that much stack below the stack pointer, and the registers that calls may change. */
#define CPU_WIPE(stack_bytes)                                                                                 \
    do {                                                                                                      \
        __asm__ volatile("lea -%c0(%%rsp), %%rdi; mov %0, %%ecx; xor %%eax, %%eax; rep stosb\n"               \
                         ".irp register, edx, esi, edi, r8d, r9d, r10d, r11d; mov $0, %%\\register; .endr\n"  \
                         :                                                                                    \
                         : "i"(stack_bytes)                                                                   \
                         : "rax", "rcx", "rdx", "rsi", "rdi", "r8", "r9", "r10", "r11", "memory", "cc");      \
        if (__builtin_cpu_supports("avx512f"))                                                                \
            __asm__ volatile(".irp n, 16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31\n"                      \
                             "vpxorq %zmm\\n, %zmm\\n, %zmm\\n; .endr");                                      \
        if (__builtin_cpu_supports("avx"))                                                                    \
            __asm__ volatile("vzeroall");                                                                     \
        else                                                                                                  \
            __asm__ volatile(".irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15; xorps %xmm\\n, %xmm\\n; .endr"); \
    } while (0)

/* Pieces of assembly with one operand, a register that calls preserve, and the constraint for a `double`. */
#define CPU_NEGATE "neg %0"
#define CPU_READ_STACK_POINTER "mov %%rsp, %0"
#define CPU_SAVED_REGISTER "rbx"
#define CPU_CLEAR_SAVED_REGISTER "xor %%ebx, %%ebx"
#define CPU_FLOAT_CONSTRAINT "x"

/* Reveals a pointer, leaves it only where `placement` puts it, adds one to `counter`, and spins for good. */
#define CPU_SPIN_HOLDING(disguised, placement, counter)                                  \
    __asm__ volatile("neg %0; " placement "; xor %0, %0; lock incl %1; 1: pause; jmp 1b" \
                     : "+a"(disguised), "+m"(counter)                                    \
                     :                                                                   \
                     : "rbx", "r11", "xmm13")
#define CPU_TO_SCRATCH_REGISTER "mov %0, %%r11"
#define CPU_TO_SAVED_REGISTER "mov %0, %%rbx"
#define CPU_TO_VECTOR_REGISTER "movq %0, %%xmm13; pslldq $8, %%xmm13"
#define CPU_TO_RED_ZONE "mov %0, -120(%%rsp)"

/* Keeps `pointer` only in a vector register for a short while. */
#define CPU_PASS_THROUGH_VECTOR_REGISTER(pointer)                                                                     \
    __asm__ volatile("movq %0, %%xmm9; xor %0, %0; mov $200, %%ecx; 1: loop 1b; movq %%xmm9, %0; pxor %%xmm9, %%xmm9" \
                     : "+r"(pointer)                                                                                  \
                     :                                                                                                \
                     : "rcx", "xmm9", "cc")

/* A system call from the caller's own code, as liburing and the runtimes of Go and Rust make them. */
static inline __attribute__((always_inline)) long cpu_system_call(long number, const long arguments[6])
{
    register long r10 __asm__("r10") = arguments[3], r8 __asm__("r8") = arguments[4], r9 __asm__("r9") = arguments[5];

    __asm__ volatile("syscall"
                     : "+a"(number)
                     : "D"(arguments[0]), "S"(arguments[1]), "d"(arguments[2]), "r"(r10), "r"(r8), "r"(r9)
                     : "rcx", "r11", "memory");
    return number;
}

/* The calls behind libc's functions of these names. */
#define CPU_SYS_EPOLL_WAIT SYS_epoll_wait
#define CPU_SYS_POLL SYS_poll
#define CPU_POLL_TIMEOUT(milliseconds) (milliseconds)
#define CPU_SYS_OPEN SYS_open
#define CPU_OPEN_ARGUMENTS(path, flags) (long)(path), (flags)

/* Fills `words` words with the pointer that `lost` disguises, from `spared` bytes below the stack pointer downwards. */
#define CPU_FILL_DEAD_STACK(spared)                                                                        \
    "mov %[lost], %%rax; neg %%rax; lea -8 * %c[words] - " #spared "(%%rsp), %%rdi; mov %[words], %%ecx\n" \
    "rep stosq\n"

/* Sends a signal to the process from above such a stack. The three disguised pointers in `held_blocks` are each in one
 * place by then: a general register, a vector register and the red zone. */
#define CPU_KILL_IN_OWN_CODE(process, number, lost_block, dead_words, held_blocks)                                  \
    __asm__ volatile(CPU_FILL_DEAD_STACK(128) "mov 0(%[held]), %%r9; neg %%r9\n"                                    \
                                              "mov 8(%[held]), %%rax; neg %%rax\n"                                  \
                                              "movq %%rax, %%xmm13; pslldq $8, %%xmm13\n"                           \
                                              "mov 16(%[held]), %%rax; neg %%rax; mov %%rax, -120(%%rsp)\n"         \
                                              "mov %[id], %%edi; mov %[signal], %%esi; mov %[kill], %%eax; syscall" \
                     :                                                                                              \
                     : [lost] "r"(lost_block), [held] "r"(held_blocks), [id] "r"(process), [words] "i"(dead_words), \
                       [signal] "i"(number), [kill] "i"(SYS_kill)                                                   \
                     : "rax", "rcx", "rsi", "rdi", "r9", "r11", "xmm13", "memory", "cc")

/* Calls tgkill() from above such a stack. The lost pointer is in the red zone and a vector register too. */
#define CPU_KILL_IN_LIBC(process, thread_id, number, lost_block, dead_words)                                     \
    __asm__ volatile(CPU_FILL_DEAD_STACK(0) "movq %%rax, %%xmm13; mov %[id], %%edi; mov %[thread], %%esi\n"      \
                                            "mov %[signal], %%edx; call *%[tgkill]"                              \
                     :                                                                                           \
                     : [lost] "r"(lost_block), [id] "r"(process), [thread] "r"(thread_id), [tgkill] "r"(tgkill), \
                       [words] "i"(dead_words), [signal] "i"(number)                                             \
                     : "rax", "rcx", "rdx", "rsi", "rdi", "r11", "xmm13", "memory", "cc")

/* Makes a client request of valgrind's between stores and loads of all the state that it must spare. `differences`
 * becomes 0 if it did. */
#define CPU_REQUEST_AND_COMPARE(request, differences)                                                                 \
    __asm__ volatile("lea -256(%%rsp), %%rsp\n"                                                                       \
                     ".irp depth, 8, 16, 64, 128; movq $\\depth, -\\depth(%%rsp); .endr\n"                            \
                     ".irp n, 0, 1, 7, 15; mov $\\n + 1, %%ecx; movq %%rcx, %%xmm\\n; .endr\n"                        \
                     ".irp name, rcx, rsi, rdi, r8, r9, r10, r11; mov $77, %%\\name; .endr\n"                         \
                     "rolq $3, %%rdi; rolq $13, %%rdi; rolq $61, %%rdi; rolq $51, %%rdi; xchgq %%rbx, %%rbx\n"        \
                     "xor %%edx, %%edx\n"                                                                             \
                     ".irp name, rcx, rsi, rdi, r8, r9, r10, r11; sub $77, %%\\name; or %%\\name, %%rdx; .endr\n"     \
                     ".irp n, 0, 1, 7, 15; movq %%xmm\\n, %%rcx; sub $\\n + 1, %%rcx; or %%rcx, %%rdx; .endr\n"       \
                     ".irp depth, 8, 16, 64, 128; subq $\\depth, -\\depth(%%rsp); or -\\depth(%%rsp), %%rdx; .endr\n" \
                     "lea 256(%%rsp), %%rsp"                                                                          \
                     : "=d"(differences)                                                                              \
                     : "a"(request)                                                                                   \
                     : "rcx", "rsi", "rdi", "r8", "r9", "r10", "r11", "xmm0", "xmm1", "xmm7", "xmm15", "memory", "cc")

/* A function that calls its argument from a frame whose frame pointer leads nowhere:
 * push %rbp; mov $8, %ebp; call *%rdi; pop %rbp; ret */
#define CPU_TRAMPOLINE_CODE 0x55, 0xbd, 8, 0, 0, 0, 0xff, 0xd7, 0x5d, 0xc3
/* In DWARF: that frame's base is %rsp + 16, with the return address and %rbp in the two words below it. */
#define CPU_TRAMPOLINE_RULES 0x0c, 7, 16, 0x90, 1, 0x86, 2
#define CPU_RETURN_ADDRESS_COLUMN 16

#endif
