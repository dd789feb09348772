/* The filters here are only noted, never installed. */
#include <linux/audit.h>
#include <linux/filter.h>
#include <linux/seccomp.h>

#include "suites.h"

#define LOAD(field) BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, field))
#define RETURN(action) BPF_STMT(BPF_RET | BPF_K, action)

/* Each filter is for a call of its own, so that they can pile up. It kills if the last step, a jump, is taken. */
static long note_rule(const struct sock_filter *steps, size_t count)
{
    static uint32_t number = 1000;
    struct sock_filter filter[20] = { LOAD(nr), BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, ++number, 1, 0),
                                      RETURN(SECCOMP_RET_ALLOW), LOAD(args[5]) };

    memcpy(filter + 4, steps, count * sizeof *steps);
    filter[4 + count] = (struct sock_filter)RETURN(SECCOMP_RET_KILL_PROCESS);
    filter[5 + count] = (struct sock_filter)RETURN(SECCOMP_RET_ALLOW);
    platform_note_filter(&(struct sock_fprog){ (unsigned short)(6 + count), filter });
    return number;
}

static bool allows(long number, long last_argument)
{
    return platform_filter_allows(number, (const long[6]){ [5] = last_argument });
}

START_TEST(punished_call_is_not_made)
{
    ck_assert_int_gt(SYSCALL(getppid), 0);
    refuse_system_call(SYS_getppid);
    refuse_system_call(SYS_getuid);
    ck_assert(SYSCALL(getppid) == -EPERM && SYSCALL(getuid) == -EPERM);
    ck_assert_int_gt(SYSCALL(getpid), 0);
}
END_TEST

START_TEST(only_killing_and_trapping_count_as_punishment)
{
    struct sock_filter return_argument[] = { LOAD(args[5]), BPF_STMT(BPF_RET | BPF_A, 0) };

    platform_note_filter(&(struct sock_fprog){ COUNT_OF(return_argument), return_argument });
    ck_assert(!allows(0, SECCOMP_RET_KILL_PROCESS) && !allows(0, SECCOMP_RET_KILL_THREAD));
    ck_assert(!allows(0, SECCOMP_RET_TRAP | 5));
    ck_assert(allows(0, SECCOMP_RET_ALLOW) && allows(0, SECCOMP_RET_LOG) && allows(0, SECCOMP_RET_ERRNO | EPERM));
}
END_TEST

START_TEST(each_comparison_goes_both_ways)
{
    static const struct {
        unsigned short operation;
        long taken, not_taken;
    } cases[] = { { BPF_JEQ, 12, 13 }, { BPF_JGT, 13, 12 }, { BPF_JGE, 12, 11 }, { BPF_JSET, 4, 3 } };

    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const long number = note_rule(&(struct sock_filter)BPF_JUMP(BPF_JMP | cases[i].operation, 12, 0, 1), 1);

        ck_assert_msg(!allows(number, cases[i].taken) && allows(number, cases[i].not_taken), "case %zu", i);
    }
}
END_TEST

START_TEST(each_operation_calculates_as_in_the_kernel)
{
    static const struct {
        unsigned short operation;
        uint32_t result; /* Of 14 and 3. */
    } cases[] = { { BPF_ADD, 17 }, { BPF_SUB, 11 }, { BPF_MUL, 42 },  { BPF_DIV, 4 }, { BPF_OR, 15 },
                  { BPF_AND, 2 },  { BPF_XOR, 13 }, { BPF_LSH, 112 }, { BPF_RSH, 1 }, { BPF_NEG, -14U } };

    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const struct sock_filter steps[] = { BPF_STMT(BPF_ALU | cases[i].operation, 3),
                                             BPF_JUMP(BPF_JMP | BPF_JEQ, cases[i].result, 0, 1) };
        const long number = note_rule(steps, COUNT_OF(steps));

        ck_assert_msg(!allows(number, 14) && allows(number, 101), "case %zu", i);
    }
}
END_TEST

START_TEST(values_pass_through_the_index_and_scratch_memory)
{
    const struct sock_filter steps[] = {
        BPF_STMT(BPF_ST, 3),
        BPF_STMT(BPF_LDX | BPF_MEM, 3),
        BPF_STMT(BPF_LD | BPF_IMM, 0),
        BPF_STMT(BPF_MISC | BPF_TXA, 0),
        BPF_STMT(BPF_JMP | BPF_JA, 1),
        RETURN(SECCOMP_RET_ALLOW),
        BPF_STMT(BPF_LDX | BPF_IMM, 0),
        BPF_STMT(BPF_MISC | BPF_TAX, 0),
        LOAD(arch),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_X, 0, 0, 1),
    };
    const long number = note_rule(steps, COUNT_OF(steps));

    ck_assert(!allows(number, PLATFORM_AUDIT_ARCHITECTURE) && allows(number, AUDIT_ARCH_I386));
}
END_TEST

START_TEST(strict_mode_leaves_reading_writing_and_exiting)
{
    platform_note_filter(NULL);
    ck_assert(allows(SYS_read, 0) && allows(SYS_write, 0) && allows(SYS_exit, 0));
    ck_assert(!allows(SYS_mmap, 0) && !allows(SYS_exit_group, 0));
}
END_TEST

START_TEST(filter_that_does_not_fit_counts_as_unknown)
{
    static struct sock_filter longest[BPF_MAXINSNS] = { RETURN(SECCOMP_RET_ALLOW) };

    for (int i = 0; i < 8; i++)
        platform_note_filter(&(struct sock_fprog){ BPF_MAXINSNS, longest });
    ck_assert(!platform_has_unknown_filter());
    platform_note_filter(&(struct sock_fprog){ 1, longest });
    ck_assert(platform_has_unknown_filter());
}
END_TEST

void add_seccomp_filter_tests(TCase *tests)
{
    tcase_add_test(tests, punished_call_is_not_made);
    tcase_add_test(tests, only_killing_and_trapping_count_as_punishment);
    tcase_add_test(tests, each_comparison_goes_both_ways);
    tcase_add_test(tests, each_operation_calculates_as_in_the_kernel);
    tcase_add_test(tests, values_pass_through_the_index_and_scratch_memory);
    tcase_add_test(tests, strict_mode_leaves_reading_writing_and_exiting);
    tcase_add_test(tests, filter_that_does_not_fit_counts_as_unknown);
}
