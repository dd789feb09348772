/* machine: the constants and inline code of aarch64.
 * Context: any. */
#ifndef LEAKSCAN_PLATFORM_AARCH64_MACHINE_H
#define LEAKSCAN_PLATFORM_AARCH64_MACHINE_H

#include <sys/auxv.h>
#include <sys/syscall.h>

#include "platform/aarch64/saved_state.h"
#include "platform/base/compiler.h"

#ifndef SYS_io_pgetevents
#define SYS_io_pgetevents 292
#endif

/* The calls that aarch64 lacks, since others do their work. They get numbers that the kernel keeps free for a CPU's own
 * calls, of which this one has none. So no real call matches them. */
#define SYS_epoll_wait 244
#define SYS_open 245
#define SYS_pause 246
#define SYS_poll 247
#define SYS_select 248
/* With no flags, and two different descriptors, these are the same. */
#define SYS_dup2 SYS_dup3

#define HUGE_PAGE_BYTES ((uintptr_t)2 << 20) /* The smallest. It is larger with larger pages. */
#define PLATFORM_IS_IMPORT(relocation) ((relocation) == R_AARCH64_JUMP_SLOT || (relocation) == R_AARCH64_GLOB_DAT)
#define PLATFORM_FIRST_GLIBC_VERSION "GLIBC_2.17"
#define PLATFORM_ALIGNED_ALLOC_GLIBC_VERSION PLATFORM_FIRST_GLIBC_VERSION
#define PLATFORM_LIBUNWIND "libunwind-aarch64.so.8"
#define PLATFORM_ELF_MACHINE EM_AARCH64
#define PLATFORM_AUDIT_ARCHITECTURE AUDIT_ARCH_AARCH64

enum {
    /* The bounds of platform_page_bytes(), for the few things that are laid out at compile time. */
    SMALLEST_PAGE_SHIFT = 12,
    LARGEST_PAGE_BYTES = 64 << 10,
    /* A function keeps nothing below the stack pointer, and a call pushes nothing. */
    RED_ZONE_BYTES = 0,
    RETURN_ADDRESS_DEPTH_BYTES = 0,
    SYSCALL_INSTRUCTION_BYTES = ARM_INSTRUCTION_BYTES,
    /* No signal frame is smaller, so two stack addresses closer than this have no handler between them. */
    SMALLEST_SIGNAL_FRAME_BYTES = ARM_SIGNAL_FRAME_BYTES,
    USUAL_SIGNAL_FRAME_BYTES = 5120, /* For kernels that do not give AT_MINSIGSTKSZ. */
    PLATFORM_REQUEST_BYTES = 5 * ARM_INSTRUCTION_BYTES,
    /* A system call's result replaces its first argument in x0. Its number stays in x8. */
    PLATFORM_LOSES_FIRST_ARGUMENT = true,
    /* makecontext leaves uc_link in x19, and not on the coroutine's stack. */
    PLATFORM_HAS_LINK_ON_STACK = false,
    /* src/follow knows neither this CPU's instructions nor its watchpoints. */
    PLATFORM_CAN_FOLLOW = false,
};

enum {
    REGISTER_FP = ARM_FP,
    REGISTER_SP = ARM_SP,
    REGISTER_IP = ARM_PC,
    REGISTER_COUNT = ARM_REGISTER_COUNT,
};

/* x19 to x29, and d8 to d15. */
#define CALLEE_SAVED_REGISTERS (UINT64_C(0x7ff) << 19 | UINT64_C(0xff) << ARM_D8)

/* What a function's caller needs back. The first two words are the function's "frame record". That may lie anywhere in
 * the frame, so the stack pointer does not follow from its address, and THIS_CALLER() makes a copy with all three. */
struct caller {
    uintptr_t frame_pointer;
    uintptr_t return_address;
    uintptr_t stack_pointer;
};

/* clang's __builtin_dwarf_cfa() gives the frame record's address here. */
#ifdef __clang__
#define STACK_POINTER_AT_ENTRY() __builtin_sponentry()
#else
#define STACK_POINTER_AT_ENTRY() __builtin_dwarf_cfa()
#endif

#define THIS_CALLER()                                                                                                \
    (&(const struct caller){ *(const uintptr_t *)__builtin_frame_address(0), (uintptr_t)__builtin_return_address(0), \
                             (uintptr_t)STACK_POINTER_AT_ENTRY() })

static inline uintptr_t caller_stack_pointer(const struct caller *caller)
{
    return caller->stack_pointer;
}

static inline uintptr_t caller_stack_pointer_place(const struct caller *caller)
{
    return (uintptr_t)&caller->stack_pointer;
}

/* Loads and stores ignore a pointer's top byte, so programs and allocators may keep a "tag" there. */
ALWAYS_INLINE uintptr_t platform_untag(uintptr_t pointer)
{
    return pointer & ARM_UNTAGGED_BITS;
}

/* With the Memory Tagging Extension (MTE) memory has tags too, and a thread can have each access fault unless the two
 * agree. */
static inline bool platform_has_memory_tags(void)
{
    return getauxval(AT_HWCAP2) & ARM_HWCAP2_MTE;
}

/* The pointer through which a mapped address can then be reached. */
static inline uintptr_t platform_retag(uintptr_t address)
{
    if (LIKELY(!platform_has_memory_tags()))
        return address;

    register uintptr_t pointer __asm__("x0") = address;

    __asm__ volatile(".inst 0xd9600000" : "+r"(pointer)); /* ldg x0, [x0] */
    return pointer;
}

/* glibc's PTR_MANGLE combines a pointer with a secret, the "guard". That is the second of the two random words which
 * the kernel gives a new program. */
static inline uintptr_t platform_pointer_guard_place(uintptr_t thread_pointer)
{
    (void)thread_pointer;
    return getauxval(AT_RANDOM) + WORD_BYTES;
}

static inline uintptr_t platform_demangle_pointer(uintptr_t saved, uintptr_t guard)
{
    return saved ^ guard;
}

/* The register through which a thread finds its TLS. Static TLS lies above that address. */
static inline uintptr_t platform_thread_pointer(void)
{
    return (uintptr_t)__builtin_thread_pointer();
}

/* Every aarch64 has the same instructions for what we do, so there is no choice to make. */
static inline bool platform_learn_vectors(void)
{
    return true;
}

static inline void platform_forgo_vectors(void)
{
}

/* Zeroes the scratch registers and the 512 bytes below the stack pointer. The call that has just returned may have left
 * a block's address there, which a scan could later take for a pointer, and so miss the leak. x18 is left alone, since
 * a program may have reserved it for a shadow call stack. */
ALWAYS_INLINE void *platform_wipe_traces(void *result)
{
    register void *kept __asm__("x0") = result;

    __asm__ volatile("movi v0.16b, #0\n"
                     ".irp slot, 1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16\n"
                     "stp q0, q0, [sp, #-32 * \\slot]\n"
                     ".endr\n"
                     ".irp number, 1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17\n"
                     "mov x\\number, #0\n"
                     ".endr"
                     : "+r"(kept)
                     :
                     : "x1", "x2", "x3", "x4", "x5", "x6", "x7", "x8", "x9", "x10", "x11", "x12", "x13", "x14", "x15",
                       "x16", "x17", "v0", "memory");
    return kept;
}

#endif
