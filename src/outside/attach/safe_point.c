#include "outside/attach/safe_point.h"

#include <sys/ptrace.h>

#include "common/scan_protocol.h"

enum {
    GET_RSEQ_CONFIGURATION = 0x420f, /* A request of ptrace, from Linux 5.13 on. */
    RSEQ_SECTION_OFFSET = 8,
    MOST_LOADER_STATE_BYTES = 8192,
    LEAST_ROOM_BYTES = 4096,
};

struct rseq_configuration {
    uint64_t address;
    uint32_t rest[4];
};

/* The kernel restarts a "restartable sequence" that is interrupted, but could not once we had moved the thread. */
static bool may_be_in_sequence(struct target *target, const struct held_thread *thread)
{
    struct rseq_configuration configuration = { 0 };
    uint64_t section = 0;

    SYSCALL(ptrace, GET_RSEQ_CONFIGURATION, thread->id, sizeof configuration, &configuration);
    if (configuration.address != 0)
        target_read(target, configuration.address + RSEQ_SECTION_OFFSET, &section, sizeof section);
    return section != 0;
}

/* Another thread may be in a library's constructor, and waiting there for this one. */
static bool is_loader_busy(struct target *target, const struct runtime *runtime)
{
    const struct dump_symbol symbol = dump_module_find(&runtime->memory, runtime->loader, NAME_OF(LIBC_LOADER_SYMBOL));
    uintptr_t state[MOST_LOADER_STATE_BYTES / WORD_BYTES];

    return libc_is_loader_locked(
        state, target_read(target, symbol.address, state, lower_of(symbol.entry.st_size, sizeof state)));
}

static bool is_called_from(struct stack_top stack, const struct dump_module *module)
{
    return module != NULL && stack_top_is_called_from(stack, module->facts.span);
}

static bool sleeps_safely(const struct runtime *runtime, const struct dump_thread *thread, struct stack_top stack)
{
    return whereabouts_sleeps_freely(stack.cpu, thread) && !is_called_from(stack, runtime->first_malloc) &&
           !is_called_from(stack, runtime->allocator);
}

/* Generated code, or code on a stack of its own making, may leave no room below the stack pointer. */
static bool runs_own_code(const struct survey *survey, const struct dump_thread *thread, struct stack_top stack)
{
    const struct runtime *runtime = &survey->runtime;
    const struct dump_module *module = dump_modules_at(&runtime->modules, thread->context.registers.value[REGISTER_IP]);
    const struct address_range own = runtime_stack_of(runtime, &thread->context);

    return module != NULL && module != runtime->loader && module != runtime->first_malloc &&
           module != runtime->allocator && strstr(module->facts.path, PRESENCE_MAPPING) == NULL &&
           range_contains(own, stack.address) && stack.address - own.start >= LEAST_ROOM_BYTES;
}

bool safe_point_holds(struct target *target, const struct survey *survey, const struct held_thread *held)
{
    const struct runtime *runtime = &survey->runtime;
    uintptr_t words[STACK_TOP_WORDS];
    struct platform_registers interrupted;
    struct dump_thread thread;
    size_t position = 0;

    if (held->state != HOLD_STOPPED || held->signal != 0 || held->is_job_stopped)
        return false;
    held_thread_describe(held, &thread);

    const struct stack_top stack = held_thread_read_stack(target, &thread, words);
    const uintptr_t instruction = thread.context.registers.value[REGISTER_IP];

    if (!libc_has_descriptor(&runtime->memory, thread.context.thread_pointer) ||
        !platform_can_detour(platform_tracee(held->id)) ||
        stack_top_next_handler(stack, thread.blocked_signals, &position, &interrupted))
        return false;
    if (runtime_is_libc(runtime, instruction))
        return sleeps_safely(runtime, &thread, stack) && !is_loader_busy(target, runtime);
    return runs_own_code(survey, &thread, stack) && !may_be_in_sequence(target, held) &&
           !is_loader_busy(target, runtime);
}
