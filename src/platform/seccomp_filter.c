/* seccomp_filter: runs the program's seccomp filters over our own system calls before we make them, because a filter
 * may answer a call that the program never makes by killing it.
 * Context: any. Takes no lock. */
#include <linux/audit.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <string.h>

#include "platform/platform.h"

/* The kernel's own limit on the instructions of all filters together. */
enum {
    MOST_INSTRUCTIONS = 1 << 15,
    MOST_FILTERS = MOST_INSTRUCTIONS / 4
};

static struct sock_filter instructions[MOST_INSTRUCTIONS];
static _Atomic size_t instruction_count;
static const struct sock_filter *_Atomic filters[MOST_FILTERS]; /* An entry is NULL until it is whole. */
static _Atomic size_t filter_count;
static _Atomic bool is_strict;
static _Atomic bool has_unknown_filter;

struct machine {
    uint32_t accumulator;
    uint32_t index;
    uint32_t memory[BPF_MEMWORDS];
};

void platform_note_unknown_filter(void)
{
    has_unknown_filter = true;
}

bool platform_has_unknown_filter(void)
{
    return has_unknown_filter;
}

void platform_note_filter(const struct sock_fprog *program)
{
    if (program == NULL) {
        is_strict = true;
        return;
    }
    size_t first = atomic_fetch_add(&instruction_count, program->len);
    if (first + program->len > MOST_INSTRUCTIONS || filter_count >= MOST_FILTERS / 2) {
        has_unknown_filter = true;
        return;
    }
    memcpy(instructions + first, program->filter, program->len * sizeof *instructions);
    filters[atomic_fetch_add(&filter_count, 1)] = instructions + first;
}

static uint32_t load(const struct machine *machine, const struct sock_filter *step, const struct seccomp_data *call)
{
    uint32_t value = step->k;

    if (BPF_MODE(step->code) == BPF_ABS)
        memcpy(&value, (const char *)call + step->k, sizeof value);
    else if (BPF_MODE(step->code) == BPF_MEM)
        value = machine->memory[step->k];
    else if (BPF_MODE(step->code) == BPF_LEN)
        value = sizeof *call;
    return value;
}

static uint32_t calculate(unsigned operation, uint32_t left, uint32_t right)
{
    switch (operation) {
    case BPF_ADD:
        return left + right;
    case BPF_SUB:
        return left - right;
    case BPF_MUL:
        return left * right;
    case BPF_DIV:
        return right != 0 ? left / right : 0;
    case BPF_OR:
        return left | right;
    case BPF_AND:
        return left & right;
    case BPF_XOR:
        return left ^ right;
    case BPF_LSH:
        return left << right % 32;
    case BPF_RSH:
        return left >> right % 32;
    default:
        return -left;
    }
}

static uint32_t jump_distance(const struct sock_filter *step, uint32_t left, uint32_t right)
{
    switch (BPF_OP(step->code)) {
    case BPF_JA:
        return step->k;
    case BPF_JEQ:
        return left == right ? step->jt : step->jf;
    case BPF_JGT:
        return left > right ? step->jt : step->jf;
    case BPF_JGE:
        return left >= right ? step->jt : step->jf;
    default:
        return left & right ? step->jt : step->jf;
    }
}

/* The kernel has accepted the filter, so its jumps and offsets are in range and it ends in a return. */
static uint32_t run(const struct sock_filter *step, const struct seccomp_data *call)
{
    struct machine machine = { 0 };

    for (;; step++) {
        uint32_t operand = BPF_SRC(step->code) == BPF_X ? machine.index : step->k;

        switch (BPF_CLASS(step->code)) {
        case BPF_LD:
            machine.accumulator = load(&machine, step, call);
            break;
        case BPF_LDX:
            machine.index = load(&machine, step, call);
            break;
        case BPF_ST:
            machine.memory[step->k] = machine.accumulator;
            break;
        case BPF_STX:
            machine.memory[step->k] = machine.index;
            break;
        case BPF_ALU:
            machine.accumulator = calculate(BPF_OP(step->code), machine.accumulator, operand);
            break;
        case BPF_JMP:
            step += jump_distance(step, machine.accumulator, operand);
            break;
        case BPF_RET:
            return BPF_RVAL(step->code) == BPF_A ? machine.accumulator : step->k;
        default:
            if (BPF_MISCOP(step->code) == BPF_TAX)
                machine.index = machine.accumulator;
            else
                machine.accumulator = machine.index;
        }
    }
}

static NOINLINE bool every_filter_allows(long number, const long arguments[6])
{
    struct seccomp_data call = { .nr = (int)number, .arch = PLATFORM_AUDIT_ARCHITECTURE };

    memcpy(call.args, arguments, sizeof call.args);
    for (size_t i = 0; i < filter_count; i++) {
        const struct sock_filter *filter = filters[i];
        uint32_t action = filter != NULL ? run(filter, &call) & SECCOMP_RET_ACTION_FULL : SECCOMP_RET_ALLOW;

        if (action == SECCOMP_RET_KILL_PROCESS || action == SECCOMP_RET_KILL_THREAD || action == SECCOMP_RET_TRAP)
            return false;
    }
    return true;
}

bool platform_filter_allows(long number, const long arguments[6])
{
    if (UNLIKELY(is_strict))
        return number == SYS_read || number == SYS_write || number == SYS_exit;
    return LIKELY(filter_count == 0) || every_filter_allows(number, arguments);
}
