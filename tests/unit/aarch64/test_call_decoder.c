/* The code here is assembled and decoded, but never run. */
#include <errno.h>
#include <string.h>

#include "platform/aarch64/saved_state.h"
#include "platform/cpu/call_decoder.h"
#include "suites.h"

enum {
    UNKNOWN = 0x7e57,
    AREA_BYTES = 4096,
};

/* The first area is a stack, and the second has the code. */
static _Alignas(AREA_BYTES) uint64_t areas[2][AREA_BYTES / WORD_BYTES] = { { 70, UINT64_C(0x1ffffff9c) } };

static bool can_read(uintptr_t address)
{
    return range_contains(RANGE_OF(areas), address);
}

/* Each register xN holds 100 + N, and x0 the call's result. */
static long decode(__typeof__(platform_decode_call_number) *decoder, const char *start, const char *after_call,
                   const char *end)
{
    struct platform_registers registers = { { -EINTR } };
    long value;

    for (size_t number = 1; number < ARM_SP; number++)
        registers.value[number] = 100 + number;
    registers.value[ARM_SP] = (uintptr_t)areas[0];
    registers.value[ARM_PC] = (uintptr_t)areas[1] + (after_call - start);
    memset(areas[1], 0, AREA_BYTES);
    memcpy(areas[1], start, end - start);
    return decoder(&registers, can_read, &value) ? value : UNKNOWN;
}

/* What is found for a call between these instructions. They follow the end of another function. */
#define DECODE_WITH(decoder, before, after)                                                             \
    __extension__({                                                                                     \
        const char *start, *after_call, *end;                                                           \
                                                                                                        \
        __asm__("adr %0, 7f; adr %1, 8f; adr %2, 9f; b 9f; 7: ret; " before "; svc 0; 8: " after "; 9:" \
                : "=r"(start), "=r"(after_call), "=r"(end));                                            \
        decode(decoder, start, after_call, end);                                                        \
    })
#define DECODE(before, after) DECODE_WITH(platform_decode_first_argument, before, after)

START_TEST(number_is_found_though_the_kernel_has_replaced_it)
{
    ck_assert_int_eq(DECODE_WITH(platform_decode_call_number, "mov x8, 101; mov x0, x19", ""), 101);
    ck_assert_int_eq(DECODE_WITH(platform_decode_call_number, "mov x0, x19", ""), UNKNOWN);
    ck_assert_int_eq(DECODE("mov x0, x8", ""), UNKNOWN);
}
END_TEST

START_TEST(constant_is_found)
{
    ck_assert_int_eq(DECODE("mov x0, 5; mov x8, 63", ""), 5);
    ck_assert_int_eq(DECODE("mov x0, 0x30000", ""), 0x30000);
    ck_assert_int_eq(DECODE("mov w0, -100", ""), -100);
    ck_assert_int_eq(DECODE("mov x0, xzr", ""), 0);
    /* adrp x0, to the page before. The assembler would leave that to the linker. */
    ck_assert_int_eq(DECODE(".inst 0xf0ffffe0; add x0, x0, 24", ""), (long)areas[0] + 24);
}
END_TEST

START_TEST(register_counts_while_it_keeps_the_value)
{
    ck_assert_int_eq(DECODE("mov x0, x19; mov x1, x20", ""), 119);
    ck_assert_int_eq(DECODE("sxtw x0, w21", ""), 121);
    ck_assert_int_eq(DECODE("add x0, x20, 8", ""), 128);
    ck_assert_int_eq(DECODE("mov x3, x22; mov x0, x3; mov x3, 1", ""), 122);
    ck_assert_int_eq(DECODE("mov x0, x19; str q0, [sp]; ldp d0, d19, [sp]; movi v0.4s, 0", ""), 119);
    ck_assert_int_eq(DECODE("blr x9; mov x20, x0", ""), 120);
    ck_assert_int_eq(DECODE("blr x9; mov w20, w0; sxtw x0, w0", ""), 120);
    ck_assert_int_eq(DECODE("blr x9; mov w20, w0", ""), UNKNOWN);
    ck_assert_int_eq(DECODE("blr x9; mov x20, x0; mov x20, 1", ""), UNKNOWN);
    ck_assert_int_eq(DECODE("mov x0, x19; fmov x0, d0", ""), UNKNOWN);
    ck_assert_int_eq(DECODE("mov x0, x19; mov x19, 1", ""), UNKNOWN);
    ck_assert_int_eq(DECODE("mov x0, x19; ldp x18, x19, [sp]", ""), UNKNOWN);
    ck_assert_int_eq(DECODE("add x0, x20, 8; add x20, x20, 1", ""), UNKNOWN);
}
END_TEST

START_TEST(variable_is_read_again_if_it_can_be)
{
    ck_assert_int_eq(DECODE("ldr x0, [sp]", ""), 70);
    ck_assert_int_eq(DECODE("ldr w0, [sp, 8]", ""), -100);
    ck_assert_int_eq(DECODE("ldrsw x0, [sp, 8]", ""), -100);
    ck_assert_int_eq(DECODE(".inst 0xf0ffffe0; ldrsw x0, [x0, 8]", ""), -100);
    ck_assert_int_eq(DECODE("mov x1, sp; ldr x0, [x1]; add x0, x0, 2; mov x1, 0", ""), 72);
    ck_assert_int_eq(DECODE("ldr x0, [x19]", ""), UNKNOWN);
    ck_assert_int_eq(DECODE("ldr x0, [sp]; sub sp, sp, 16", ""), UNKNOWN);
}
END_TEST

START_TEST(value_from_the_caller_or_from_arithmetic_is_unknown)
{
    ck_assert_int_eq(DECODE("mov x8, 63", ""), UNKNOWN);
    ck_assert_int_eq(DECODE("mov x0, 5; blr x9", ""), UNKNOWN);
    ck_assert_int_eq(DECODE("mul x0, x19, x20", ""), UNKNOWN);
    ck_assert_int_eq(DECODE("mov x0, 5; movk x0, 1, lsl 16", ""), UNKNOWN);
}
END_TEST

START_TEST(branch_matters_only_if_it_passes_the_instruction_that_sets_the_value)
{
    ck_assert_int_eq(DECODE("1: mov x0, 5; mov x8, 63", "cbnz x0, 1b"), 5);
    ck_assert_int_eq(DECODE("mov x0, 5; cbz x1, 1f", "nop; 1: ret"), 5);
    ck_assert_int_eq(DECODE("mov x0, 5; 1: mov x8, 63", "mov x0, 6; b 1b"), UNKNOWN);
    ck_assert_int_eq(DECODE("tbz x1, 0, 1f; mov x0, 5; 1: nop", ""), UNKNOWN);
}
END_TEST

void add_call_decoder_tests(TCase *tests)
{
    tcase_add_test(tests, number_is_found_though_the_kernel_has_replaced_it);
    tcase_add_test(tests, constant_is_found);
    tcase_add_test(tests, register_counts_while_it_keeps_the_value);
    tcase_add_test(tests, variable_is_read_again_if_it_can_be);
    tcase_add_test(tests, value_from_the_caller_or_from_arithmetic_is_unknown);
    tcase_add_test(tests, branch_matters_only_if_it_passes_the_instruction_that_sets_the_value);
}
