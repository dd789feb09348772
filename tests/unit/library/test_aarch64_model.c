/* The model is built for every CPU. The layouts here are spelled out from the kernel's asm/sigcontext.h and
 * asm/ptrace.h, and not taken from the structs under test. */
#include "platform/aarch64/model.h"
#include "suites.h"

enum {
    X8 = 8,
    SP = 31,
    PC = 32,
    D8 = 33,
    CALL_READ = 63,
    CALL_PPOLL = 73,
    CALL_NANOSLEEP = 101,
    CALL_MMAP = 222,
    /* Indexes of words in a ucontext. */
    FRAME_MASK = 5,
    FRAME_X0 = 23,
    FRAME_FIRST_RECORD = 58,
    /* Types of notes. */
    SET_NEON = 2,
    SET_TLS = 0x401,
    SET_SVE = 0x405,
    NEON_BYTES = 16,
    SVE_HEAD_BYTES = 16,
    VECTOR_COUNT = 32,
};

#define SVC UINT32_C(0xd4000001)
#define NOP UINT32_C(0xd503201f)
#define NEON_RECORD_HEAD (UINT64_C(528) << 32 | 0x46508001)

static struct platform_thread_context context;

static struct platform_call call_between(uint32_t before, uint32_t after, long number)
{
    const struct platform_registers registers = { { 10, 11, 12, 13, 14,
                                                    15, [X8] = (uintptr_t)number, [SP] = 0x7000, [PC] = 0x4000 } };
    const uint32_t code[] = { before, after };
    struct platform_call call = { .number = -1 };
    const bool has_found = aarch64_model.find_call(&registers, code, &call);

    ck_assert(has_found == (call.number != -1));
    return call;
}

START_TEST(thread_at_a_call_will_make_it_again_with_all_its_arguments)
{
    const struct platform_call call = call_between(NOP, SVC, CALL_READ);

    ck_assert(call.number == CALL_READ && call.stack_pointer == 0x7000 && call.return_address == 0x4004);
    ck_assert(!call.lacks_first_argument && call.arguments[0] == 10 && call.arguments[5] == 15);
    ck_assert_int_eq(call.result, -RESTART_IF_ASKED);
    ck_assert_int_eq(call_between(NOP, SVC, CALL_PPOLL).result, -RESTART_UNLESS_HANDLED);
    ck_assert_int_eq(call_between(NOP, SVC, CALL_NANOSLEEP).result, -RESTART_FOR_TIME_LEFT);
    ck_assert_int_eq(call_between(NOP, SVC, CALL_MMAP).result, -RESTART_ALWAYS);
}
END_TEST

START_TEST(thread_after_a_call_has_its_result_in_place_of_the_first_argument)
{
    const struct platform_call call = call_between(SVC, NOP, CALL_READ);

    ck_assert(call.number == CALL_READ && call.return_address == 0x4000 && call.result == 10);
    ck_assert(call.lacks_first_argument && call.arguments[1] == 11 && !platform_will_restart(&call));
}
END_TEST

START_TEST(thread_elsewhere_or_with_no_number_is_in_no_call)
{
    ck_assert_int_eq(call_between(NOP, NOP, CALL_READ).number, -1);
    ck_assert_int_eq(call_between(NOP, SVC, -2).number, -1);
}
END_TEST

START_TEST(signal_frame_needs_its_first_record_its_alignment_and_a_handler_that_still_runs)
{
    uintptr_t words[FRAME_FIRST_RECORD + 1] = { [FRAME_MASK] = 1, [FRAME_FIRST_RECORD] = NEON_RECORD_HEAD };
    struct platform_registers interrupted;

    ck_assert_uint_eq(aarch64_model.signal_frame_words, COUNT_OF(words));
    for (size_t number = 0; number <= PC; number++)
        words[FRAME_X0 + number] = 100 + number;
    ck_assert(aarch64_model.is_signal_frame(words, 0x7000, 3, &interrupted));
    ck_assert(interrupted.value[0] == 100 && interrupted.value[SP] == 100 + SP && interrupted.value[PC] == 100 + PC);

    ck_assert(!aarch64_model.is_signal_frame(words, 0x7008, 3, &interrupted));
    ck_assert(!aarch64_model.is_signal_frame(words, 0x7000, 1, &interrupted));
    words[FRAME_FIRST_RECORD] = NEON_RECORD_HEAD + 1;
    ck_assert(!aarch64_model.is_signal_frame(words, 0x7000, 3, &interrupted));
    words[FRAME_FIRST_RECORD] = NEON_RECORD_HEAD + (UINT64_C(16) << 32);
    ck_assert(!aarch64_model.is_signal_frame(words, 0x7000, 3, &interrupted));
}
END_TEST

struct sve_head {
    uint32_t size_bytes, most_size_bytes;
    uint16_t vector_bytes, most_vector_bytes, is_in_use, unused;
};

/* After the head, the set's words count up from `first`. It has a block of its own, where AddressSanitizer sees an
 * overrun. Returns how many words of vectors the context has then. */
static size_t take(uint32_t type, const struct sve_head *head, size_t size_bytes, uintptr_t first)
{
    char *set = calloc(1, size_bytes + 1);

    for (size_t place = head != NULL ? SVE_HEAD_BYTES : 0; place + WORD_BYTES <= size_bytes; place += WORD_BYTES) {
        memcpy(set + 1 + place, &first, WORD_BYTES);
        first++;
    }
    if (head != NULL)
        memcpy(set + 1, head, lower_of(size_bytes, SVE_HEAD_BYTES));
    aarch64_model.take_other_set(&context, type, set + 1, size_bytes);
    free(set);
    return context.vector_count;
}

static size_t take_sve(size_t vector_bytes, bool is_in_use, size_t missing_bytes)
{
    const size_t size_bytes = SVE_HEAD_BYTES + VECTOR_COUNT * (is_in_use ? vector_bytes : NEON_BYTES);
    const struct sve_head head = { size_bytes, size_bytes, vector_bytes, 256, is_in_use, 0 };

    return take(SET_SVE, &head, size_bytes - missing_bytes, 1000);
}

START_TEST(sets_are_taken_only_if_whole)
{
    take(SET_TLS, NULL, WORD_BYTES - 1, 77);
    ck_assert_uint_eq(context.thread_pointer, 0);
    take(SET_TLS, NULL, WORD_BYTES, 77);
    ck_assert_uint_eq(context.thread_pointer, 77);

    ck_assert_uint_eq(take(SET_NEON, NULL, VECTOR_COUNT * NEON_BYTES - 1, 0), 0);
    ck_assert_uint_eq(take(SET_SVE, &(struct sve_head){ 0 }, SVE_HEAD_BYTES - 1, 0), 0);
    ck_assert_uint_eq(take_sve(64, false, 1), 0);
    ck_assert_uint_eq(take(0x999, NULL, 4096, 0), 0);
    ck_assert_uint_eq(take(SET_NEON, NULL, VECTOR_COUNT * NEON_BYTES, 500), 64);
    ck_assert(context.vectors[63] == 563 && context.registers.value[D8] == 516);
}
END_TEST

START_TEST(sve_vectors_take_the_place_of_neon_in_either_order)
{
    const size_t vector_bytes = _i == 0 ? 48 : 256, word_count = VECTOR_COUNT * vector_bytes / WORD_BYTES;

    take(SET_NEON, NULL, VECTOR_COUNT * NEON_BYTES, 500);
    ck_assert_uint_eq(take_sve(vector_bytes, true, 0), word_count);
    ck_assert_uint_eq(take(SET_NEON, NULL, VECTOR_COUNT * NEON_BYTES, 500), word_count);
    ck_assert_uint_eq(context.vectors[word_count - 1], 1000 + word_count - 1);
    ck_assert_uint_eq(context.registers.value[D8], 1000 + 8 * vector_bytes / WORD_BYTES);
}
END_TEST

START_TEST(sve_set_that_is_short_odd_or_unused_leaves_the_neon_registers)
{
    take(SET_NEON, NULL, VECTOR_COUNT * NEON_BYTES, 500);
    ck_assert_uint_eq(take_sve(64, true, 1), 64);
    ck_assert_uint_eq(take_sve(20, true, 0), 64);
    ck_assert_uint_eq(take_sve(272, true, 0), 64);
    ck_assert_uint_eq(take_sve(0, true, 0), 64);
    ck_assert_uint_eq(take_sve(64, false, 0), 64);
    ck_assert_uint_eq(context.vectors[0], 500);
}
END_TEST

START_TEST(unused_sve_set_gives_the_neon_registers_if_no_other_has)
{
    ck_assert_uint_eq(take_sve(64, false, 0), 64);
    ck_assert(context.vectors[0] == 1000 && context.vectors[63] == 1063);
}
END_TEST

void add_aarch64_model_tests(TCase *tests)
{
    tcase_add_test(tests, thread_at_a_call_will_make_it_again_with_all_its_arguments);
    tcase_add_test(tests, thread_after_a_call_has_its_result_in_place_of_the_first_argument);
    tcase_add_test(tests, thread_elsewhere_or_with_no_number_is_in_no_call);
    tcase_add_test(tests, signal_frame_needs_its_first_record_its_alignment_and_a_handler_that_still_runs);
    tcase_add_test(tests, sets_are_taken_only_if_whole);
    tcase_add_loop_test(tests, sve_vectors_take_the_place_of_neon_in_either_order, 0, 2);
    tcase_add_test(tests, sve_set_that_is_short_odd_or_unused_leaves_the_neon_registers);
    tcase_add_test(tests, unused_sve_set_gives_the_neon_registers_if_no_other_has);
}
