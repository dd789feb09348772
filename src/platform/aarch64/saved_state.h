/* saved_state: how the kernel lays out a thread's registers, in a signal frame and for ptrace. It spells that out, and
 * takes nothing from the system's headers, because a command for another CPU reads aarch64's core files with it.
 * Context: any. */
#ifndef LEAKSCAN_PLATFORM_AARCH64_SAVED_STATE_H
#define LEAKSCAN_PLATFORM_AARCH64_SAVED_STATE_H

#include "platform/cpu/registers.h"

#define ARM_UNTAGGED_BITS (UINTPTR_MAX >> 8)
#define ARM_SYSTEM_CALL UINT32_C(0xd4000001) /* svc #0 */

/* DWARF's numbers, up to the program counter. The lower halves of v8 to v15 follow, since a call keeps those. */
enum {
    ARM_CALL_NUMBER = 8,
    ARM_FP = 29,
    ARM_LR = 30,
    ARM_SP = 31,
    ARM_PC = 32,
    ARM_D8 = 33,
    ARM_REGISTER_COUNT = 41,
};

enum {
    ARM_INSTRUCTION_BYTES = 4,
    ARM_STACK_ALIGNMENT = 16,
    ARM_VECTOR_COUNT = 32,
    ARM_FIRST_KEPT_VECTOR = 8,
    ARM_KEPT_VECTOR_COUNT = 8,
    ARM_LONGEST_VECTOR_BYTES = 256,
    ARM_HWCAP_SVE = 1 << 22,
    ARM_HWCAP2_MTE = 1 << 18,
};

/* The register sets, by the types of their notes. */
enum {
    ARM_SET_NEON = 2,
    ARM_SET_TLS = 0x401,
    ARM_SET_SYSTEM_CALL = 0x404,
    ARM_SET_SVE = 0x405,
    ARM_SET_STREAMING_SVE = 0x40b,
    ARM_SET_SHADOW_STACK = 0x410,
};

struct arm_general_set {
    uintptr_t registers[ARM_PC + 1];
    uint64_t flags;
};

struct arm_neon_set {
    uint64_t vectors[ARM_VECTOR_COUNT][2];
    uint32_t status;
    uint32_t control;
    uint64_t unused;
};

/* The Scalable Vector Extension (SVE) makes the vectors longer. While their upper parts are in use, this head is
 * followed by the whole vectors, and by 17 "predicates" with a bit for each of a vector's bytes. */
struct arm_sve_set_head {
    uint32_t size_bytes;
    uint32_t most_size_bytes;
    uint16_t vector_bytes;
    uint16_t most_vector_bytes;
    uint16_t flags;
    uint16_t unused;
};

enum {
    ARM_SVE_IS_IN_USE = 1 /* SVE_PT_REGS_SVE */
};

/* A signal frame is a siginfo, then this, and then "records", each with a head. The first is of the NEON registers. */
struct arm_ucontext {
    uint64_t flags;
    uintptr_t link;
    uintptr_t stack_start;
    uint64_t stack_flags;
    uint64_t stack_bytes;
    uint64_t mask;
    uint64_t unwritten[16];
    uintptr_t fault_address;
    struct arm_general_set general;
    uint64_t padding;
};

struct arm_record_head {
    uint32_t magic; /* 0 in the last. */
    uint32_t size_bytes;
};

enum {
    ARM_RECORD_NEON = 0x46508001,
    ARM_RECORD_SVE = 0x53564501,
    ARM_RECORD_EXTRA = 0x45585401,
    ARM_SIGINFO_BYTES = 128,
    ARM_RECORDS_BYTES = 4096, /* Those that do not fit lie further up, where an "extra" record points. */
    ARM_SIGNAL_FRAME_BYTES = ARM_SIGINFO_BYTES + sizeof(struct arm_ucontext) + ARM_RECORDS_BYTES,
};

struct arm_neon_record {
    struct arm_record_head head;
    uint32_t status;
    uint32_t control;
    uint64_t vectors[ARM_VECTOR_COUNT][2];
};

/* Nothing follows unless the upper parts are in use. */
struct arm_sve_record_head {
    struct arm_record_head head;
    uint16_t vector_bytes;
    uint16_t unused[3];
};

struct arm_extra_record {
    struct arm_record_head head;
    const struct arm_record_head *records;
};

/* Leaves the rest of them zero. */
void arm_take_general(struct platform_registers *registers, const struct arm_general_set *general);
/* `vectors` is all 32 in a row, at any alignment. */
void arm_take_kept_vectors(struct platform_registers *registers, const void *vectors, size_t vector_bytes);
void arm_take_vectors(struct platform_thread_context *context, const void *vectors, size_t vector_bytes);

/* The length of a vector, or 0 unless the set has all the vectors whole. */
size_t arm_sve_set_vector_bytes(const void *set, size_t size_bytes);

#endif
