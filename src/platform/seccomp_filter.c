#include "platform/seccomp_filter.h"

#include <linux/audit.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sched.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/prctl.h>

#include "platform/cpu.h"

/* The kernel's own limit on the instructions of one thread's filters together (MAX_INSNS_PER_PATH). */
enum {
    MOST_INSTRUCTIONS = 1 << 15,
    MOST_FILTERS = MOST_INSTRUCTIONS / 8
};

#define NO_FILTER SIZE_MAX
#define STRICT_MODE (SIZE_MAX - 1)

struct filter {
    struct sock_filter *_Atomic steps; /* NULL until the rest is set, and once it is retracted. */
    unsigned short step_count;
    bool lets_threads_start;
    _Atomic bool binds_all;
    uint32_t owner; /* The serial number of the thread that installed it. */
};

/* A thread inherits the filters of the one that started it, and no call tells which those are. So we assume that it has
 * every filter that existed when we first saw it, except those under which no thread can be started. */
struct filtered_thread {
    bool is_seen;
    bool is_strict;
    uint32_t serial;          /* 0 until it installs a filter. */
    uint32_t inherited_count; /* It may have inherited any of the first so many. */
};

static struct sock_filter instructions[MOST_INSTRUCTIONS];
static _Atomic size_t instruction_count;
static struct filter filters[MOST_FILTERS];
static _Atomic uint32_t filter_count;
static _Atomic bool has_unknown_filter;
static __thread struct filtered_thread this_filtered_thread;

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

bool platform_has_any_filter(void)
{
    return has_unknown_filter || filter_count > 0 || this_filtered_thread.is_strict;
}

static uint32_t load(const struct machine *machine, const struct sock_filter *step, const struct seccomp_data *call)
{
    uint32_t value = step->k;

    if (BPF_MODE(step->code) == BPF_ABS && step->k <= sizeof *call - sizeof value)
        memcpy(&value, (const char *)call + step->k, sizeof value);
    else if (BPF_MODE(step->code) == BPF_MEM)
        value = machine->memory[step->k % BPF_MEMWORDS];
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

/* Returns the action. The kernel may not have checked the filter yet, so no index is trusted. */
static uint32_t run(const struct sock_fprog *program, const struct seccomp_data *call)
{
    struct machine machine = { 0 };

    for (size_t position = 0; position < program->len; position++) {
        const struct sock_filter *step = &program->filter[position];
        uint32_t operand = BPF_SRC(step->code) == BPF_X ? machine.index : step->k;

        switch (BPF_CLASS(step->code)) {
        case BPF_LD:
            machine.accumulator = load(&machine, step, call);
            break;
        case BPF_LDX:
            machine.index = load(&machine, step, call);
            break;
        case BPF_ST:
            machine.memory[step->k % BPF_MEMWORDS] = machine.accumulator;
            break;
        case BPF_STX:
            machine.memory[step->k % BPF_MEMWORDS] = machine.index;
            break;
        case BPF_ALU:
            machine.accumulator = calculate(BPF_OP(step->code), machine.accumulator, operand);
            break;
        case BPF_JMP:
            position += jump_distance(step, machine.accumulator, operand);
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
    return SECCOMP_RET_KILL_PROCESS;
}

static uint32_t judge(const struct sock_fprog *program, long number, const long arguments[6])
{
    struct seccomp_data call = { .nr = (int)number,
                                 .arch = PLATFORM_AUDIT_ARCHITECTURE,
                                 .instruction_pointer = (uintptr_t)platform_raw_syscall_return };

    memcpy(call.args, arguments, sizeof call.args);
    return run(program, &call);
}

static bool lets_through(uint32_t verdict)
{
    return (verdict & SECCOMP_RET_ACTION_FULL) == SECCOMP_RET_ALLOW ||
           (verdict & SECCOMP_RET_ACTION_FULL) == SECCOMP_RET_LOG;
}

/* SECCOMP_RET_ERRNO with an errno of 0 skips the call but reports success, which would mislead us.
 * With SECCOMP_RET_USER_NOTIF or SECCOMP_RET_TRACE the call waits for an answer, maybe from a thread
 * that we have stopped. */
static bool is_harmless(uint32_t verdict)
{
    return lets_through(verdict) ||
           ((verdict & SECCOMP_RET_ACTION_FULL) == SECCOMP_RET_ERRNO && (verdict & SECCOMP_RET_DATA) != 0);
}

bool platform_program_permits(const struct sock_fprog *program, long number, const long arguments[6])
{
    if (program == NULL)
        return number == SYS_read || number == SYS_write || number == SYS_exit || number == SYS_rt_sigreturn;
    return lets_through(judge(program, number, arguments));
}

static bool binds(const struct filtered_thread *thread, size_t index)
{
    const struct filter *filter = &filters[index];

    return filter->binds_all || filter->owner == thread->serial ||
           (index < thread->inherited_count && filter->lets_threads_start);
}

static bool every_filter_gives(bool (*is_wanted)(uint32_t verdict), const struct filtered_thread *thread, long number,
                               const long arguments[6])
{
    for (size_t i = 0; i < lower_of(filter_count, MOST_FILTERS); i++) {
        struct sock_filter *steps = filters[i].steps;

        if (steps != NULL && binds(thread, i) &&
            !is_wanted(judge(&(struct sock_fprog){ filters[i].step_count, steps }, number, arguments)))
            return false;
    }
    return true;
}

/* Works out, the first time, which filters this thread may have inherited. If PR_GET_SECCOMP gives 0 it has none, but
 * that is asked only if no filter would punish the question. */
static void see_this_thread(void)
{
    static const long question[6] = { PR_GET_SECCOMP };
    struct filtered_thread *thread = &this_filtered_thread;

    if (thread->is_seen)
        return;
    thread->inherited_count = filter_count;
    thread->is_seen = true;
    if (thread->inherited_count > 0 && every_filter_gives(is_harmless, thread, SYS_prctl, question) &&
        platform_raw_syscall(SYS_prctl, PR_GET_SECCOMP, 0, 0, 0, 0, 0) == 0)
        thread->inherited_count = 0;
}

static NOINLINE bool is_judged(bool (*is_wanted)(uint32_t verdict), long number, const long arguments[6])
{
    if (this_filtered_thread.is_strict)
        return platform_program_permits(NULL, number, arguments);
    see_this_thread();
    return every_filter_gives(is_wanted, &this_filtered_thread, number, arguments);
}

bool platform_filter_allows(long number, const long arguments[6])
{
    if (UNLIKELY(filter_count != 0 || this_filtered_thread.is_strict))
        return is_judged(is_harmless, number, arguments);
    this_filtered_thread.is_seen = true;
    return true;
}

bool platform_filter_lets_through(long number, const long arguments[6])
{
    return is_judged(lets_through, number, arguments);
}

size_t platform_note_filter(const struct sock_fprog *program)
{
    static _Atomic uint32_t last_serial;

    if (program == NULL) {
        this_filtered_thread.is_strict = true;
        return STRICT_MODE;
    }
    see_this_thread();

    const size_t first = atomic_fetch_add(&instruction_count, program->len);
    const size_t index = first + program->len <= MOST_INSTRUCTIONS ? atomic_fetch_add(&filter_count, 1) : MOST_FILTERS;
    if (index >= MOST_FILTERS) {
        has_unknown_filter = true;
        return NO_FILTER;
    }
    if (this_filtered_thread.serial == 0)
        this_filtered_thread.serial = ++last_serial;

    struct filter *filter = &filters[index];
    filter->step_count = program->len;
    filter->owner = this_filtered_thread.serial;
    filter->lets_threads_start = platform_program_permits(program, SYS_clone, (long[6]){ PLATFORM_THREAD_FLAGS }) ||
                                 platform_program_permits(program, SYS_clone3, (long[6]){ 0 });
    filter->steps = memcpy(instructions + first, program->filter, program->len * sizeof *instructions);
    return index;
}

void platform_note_filter_for_all(size_t filter)
{
    for (size_t i = 0; filter < MOST_FILTERS && i <= filter; i++)
        if (binds(&this_filtered_thread, i))
            filters[i].binds_all = true;
}

void platform_retract_filter(size_t filter)
{
    if (filter == STRICT_MODE)
        this_filtered_thread.is_strict = false;
    else if (filter != NO_FILTER)
        filters[filter].steps = NULL;
}

void platform_pass_filters_on(void *thread_pointer)
{
    const uintptr_t offset = (uintptr_t)&this_filtered_thread - platform_thread_pointer();

    see_this_thread();
    *(struct filtered_thread *)((uintptr_t)thread_pointer + offset) = this_filtered_thread;
}
