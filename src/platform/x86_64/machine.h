/* machine: the constants and inline code of x86-64.
 * Context: any. */
#ifndef LEAKSCAN_PLATFORM_X86_64_MACHINE_H
#define LEAKSCAN_PLATFORM_X86_64_MACHINE_H

#include <sys/syscall.h>

#include "platform/cpu/registers.h"
#include "platform/x86_64/vectors.h"

#ifndef SYS_io_pgetevents
#define SYS_io_pgetevents 333
#endif

#define HUGE_PAGE_BYTES ((uintptr_t)2 << 20)
#define PLATFORM_IS_IMPORT(relocation) ((relocation) == R_X86_64_JUMP_SLOT || (relocation) == R_X86_64_GLOB_DAT)
#define PLATFORM_FIRST_GLIBC_VERSION "GLIBC_2.2.5"
#define PLATFORM_ALIGNED_ALLOC_GLIBC_VERSION "GLIBC_2.16"
#define PLATFORM_LIBUNWIND "libunwind-x86_64.so.8"
#define PLATFORM_ELF_MACHINE EM_X86_64
#define PLATFORM_AUDIT_ARCHITECTURE AUDIT_ARCH_X86_64

enum {
    /* The bounds of platform_page_bytes(), for the few things that are laid out at compile time. */
    SMALLEST_PAGE_SHIFT = 12,
    LARGEST_PAGE_BYTES = 4096,
    /* The ABI's "red zone": how far below the stack pointer a function may keep data. The kernel leaves that alone when
     * it delivers a signal. */
    RED_ZONE_BYTES = 128,
    /* `call` pushes the return address, so that lies this far below the caller's stack pointer. */
    RETURN_ADDRESS_DEPTH_BYTES = 8,
    SYSCALL_INSTRUCTION_BYTES = 2,
    /* No signal frame is smaller, so two stack addresses closer than this have no handler between them. */
    SMALLEST_SIGNAL_FRAME_BYTES = 1024,
    USUAL_SIGNAL_FRAME_BYTES = 3584, /* With AVX-512, for kernels that do not give AT_MINSIGSTKSZ. */
    PLATFORM_REQUEST_BYTES = 19,
    /* A system call's result replaces its number, and not its first argument. */
    PLATFORM_LOSES_FIRST_ARGUMENT = false,
    /* makecontext leaves uc_link at the top of the coroutine's stack. */
    PLATFORM_HAS_LINK_ON_STACK = true,
    /* src/follow knows this CPU's instructions and watchpoints. */
    PLATFORM_CAN_FOLLOW = true,
};

/* DWARF's numbers. */
enum {
    REGISTER_FP = 6,
    REGISTER_SP = 7,
    REGISTER_IP = 16,
    REGISTER_COUNT = 17,
};

#define CALLEE_SAVED_REGISTERS (1U << 3 | 1U << REGISTER_FP | 1U << 12 | 1U << 13 | 1U << 14 | 1U << 15)

/* A "frame record": the two words at a function's frame pointer, which are its caller's frame pointer and the return
 * address. THIS_CALLER() gives the current function's, and makes the compiler keep one for it. */
struct caller {
    uintptr_t frame_pointer;
    uintptr_t return_address;
};

#define THIS_CALLER() ((const struct caller *)__builtin_frame_address(0))

static inline uintptr_t caller_stack_pointer(const struct caller *caller)
{
    return (uintptr_t)(caller + 1);
}

/* Where that is stored, or 0 if it follows from the record's address. */
static inline uintptr_t caller_stack_pointer_place(const struct caller *caller)
{
    (void)caller;
    return 0;
}

/* Pointers have no tags. */
ALWAYS_INLINE uintptr_t platform_untag(uintptr_t pointer)
{
    return pointer;
}

static inline bool platform_has_memory_tags(void)
{
    return false;
}

ALWAYS_INLINE uintptr_t platform_retag(uintptr_t address)
{
    return address;
}

/* glibc's PTR_MANGLE combines a pointer with a secret, the "guard", which the thread's descriptor has, and rotates the
 * result. */
static inline uintptr_t platform_pointer_guard_place(uintptr_t thread_pointer)
{
    return thread_pointer + 0x30;
}

static inline uintptr_t platform_demangle_pointer(uintptr_t saved, uintptr_t guard)
{
    return (saved >> 17 | saved << (64 - 17)) ^ guard;
}

/* The register through which a thread finds its TLS. Static TLS lies below that address, and the ABI has the word at
 * the address point to itself. */
static inline uintptr_t platform_thread_pointer(void)
{
    uintptr_t pointer;

    __asm__("mov %%fs:0, %0" : "=r"(pointer));
    return pointer;
}

/* Zeroes the scratch registers and the 256 bytes below the stack pointer. The call that has just returned may have left
 * a block's address there, which a scan could later take for a pointer, and so miss the leak. Only for a function that
 * makes calls, since one that makes none may keep its variables in the red zone. The time goes by the number of stores,
 * so they are wide ones once platform_learn_vectors() has allowed that. */
static inline __attribute__((always_inline)) void *platform_wipe_traces(void *result)
{
    if (LIKELY(atomic_load_explicit(&platform_vector_support, memory_order_relaxed) == VECTORS_PRESENT))
        __asm__ volatile("vpxor %%xmm0, %%xmm0, %%xmm0\n"
                         "mov %%rsp, %%rcx\n"
                         "and $-32, %%rcx\n"
                         "vmovups %%ymm0, -32(%%rsp)\n"
                         ".irp slot, 1,2,3,4,5,6,7,8\n"
                         "vmovaps %%ymm0, -32 * \\slot(%%rcx)\n"
                         ".endr\n"
                         "vzeroupper"
                         :
                         :
                         : "rcx", "xmm0", "cc", "memory");
    else
        __asm__ volatile("pxor %%xmm0, %%xmm0\n"
                         ".irp slot, 1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16\n"
                         "movups %%xmm0, -16 * \\slot(%%rsp)\n"
                         ".endr"
                         :
                         :
                         : "xmm0", "memory");
    __asm__ volatile(".irp name, ecx, edx, esi, edi, r8d, r9d, r10d, r11d\n"
                     "xor %%\\name, %%\\name\n"
                     ".endr"
                     : "+a"(result)
                     :
                     : "rcx", "rdx", "rsi", "rdi", "r8", "r9", "r10", "r11", "cc", "memory");
    return result;
}

#endif
