#include "libc/glibc/contexts.h"

#include "platform/platform.h"

enum {
    START_CONTEXT_BYTES = 32, /* The code of __start_context is no longer than this. */
    LANDING_PAD_BYTES = 4,    /* It may start with one: endbr64 or bti. */
};

/* __start_context is not exported, but makecontext leaves it as the return address of the coroutine's function. */
static uintptr_t find_start_context(void)
{
    uintptr_t stack[16];
    ucontext_t context = { .uc_stack = { .ss_sp = stack, .ss_size = sizeof stack } };

    makecontext(&context, platform_wipe_deep_traces, 0);
    return *(const uintptr_t *)platform_context_stack_pointer(&context);
}

/* When the coroutine's function has returned, glibc's __start_context takes the link from the top of the stack and
 * calls setcontext. That leaves a return address into itself just below the link, where its own start had been. */
uintptr_t libc_find_end_of_finished_context(struct address_range stack, const ucontext_t *link)
{
    const uintptr_t *top = (const uintptr_t *)align_down(stack.end, WORD_BYTES);
    static _Atomic uintptr_t start_context;

    if (!PLATFORM_HAS_LINK_ON_STACK)
        return 0;
    if (start_context == 0)
        start_context = find_start_context();
    if (stack.end - stack.start < platform_page_bytes() ||
        !platform_can_read((uintptr_t)(top - LIBC_CONTEXT_TOP_WORDS)) || !platform_can_read((uintptr_t)(top - 1)))
        return 0;
    for (const uintptr_t *word = top - LIBC_CONTEXT_TOP_WORDS + 1; word < top; word++)
        if (word[0] == (uintptr_t)link && word[-1] - start_context - 1 < START_CONTEXT_BYTES)
            return (uintptr_t)(word - 1);
    return 0;
}

static bool starts_context(const struct cpu_model *cpu, const uint8_t *code)
{
    for (size_t i = 0; i < CONTEXT_START_BYTES; i++)
        if ((code[i] & cpu->context_start.known[i]) != cpu->context_start.bits[i])
            return false;
    return true;
}

bool libc_is_context_start(const struct memory_view *memory, uintptr_t address)
{
    const uint8_t *code = memory_bytes(memory, address, LANDING_PAD_BYTES + CONTEXT_START_BYTES);

    return code != NULL && (starts_context(memory->cpu, code) || starts_context(memory->cpu, code + LANDING_PAD_BYTES));
}
