/* arithmetic: the instructions that compute with integers, and set the flags.
 * Context: the follower. Each returns false, with nothing changed, if it would fault or is a form that we do not know.
 */
#ifndef LEAKSCAN_FOLLOW_MACHINE_ARITHMETIC_H
#define LEAKSCAN_FOLLOW_MACHINE_ARITHMETIC_H

#include "follow/machine/operands.h"

/* In the order of their opcodes. */
enum operation {
    ADD,
    OR,
    ADD_WITH_CARRY,
    SUBTRACT_WITH_BORROW,
    AND,
    SUBTRACT,
    XOR,
    COMPARE_ONLY,
    TEST_ONLY,
};

/* `condition` is the low four bits of the opcode. */
bool arithmetic_condition_holds(uint64_t flags, unsigned condition);

bool arithmetic_on_operand(const struct step *step, enum operation operation, uint64_t right);
bool arithmetic_on_register(const struct step *step, enum operation operation, unsigned number, uint64_t right);
/* inc and dec. */
bool arithmetic_count(const struct step *step, enum operation operation);
bool arithmetic_shift(const struct step *step, uint64_t count);
/* The group of test, not, neg, mul and div. */
bool arithmetic_unary(const struct step *step);
/* imul, of `rm` by `factor` into `reg`. */
bool arithmetic_multiply(const struct step *step, uint64_t factor);
/* bt, bts, btr and btc, by `kind` from 0 to 3. */
bool arithmetic_test_bit(const struct step *step, unsigned kind, uint64_t bit);
/* bsf, bsr, tzcnt, lzcnt and popcnt. */
bool arithmetic_scan_bits(const struct step *step);
bool arithmetic_exchange_and_add(const struct step *step);
bool arithmetic_compare_and_exchange(const struct step *step);

#endif
