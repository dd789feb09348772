#include "inspect/stop/allocator_calls.h"

#include "image/stack_top.h"
#include "track/program/dynamic_symbols.h"
#include "track/program/loaded_object.h"
#include "track/program/runtime_layout.h"
#include "track/state/sampler.h"

static struct address_range allocator_code; /* Empty unless libc's heap is to be walked. */

void allocator_calls_set_up(void)
{
    struct loaded_object libc;

    if (!sampler_is_on() || runtime_layout.allocator.start != 0 ||
        !loaded_object_find(runtime_layout.libc.start, &libc))
        return;

    const uintptr_t inside = (uintptr_t)dynamic_find_function(libc.map, LIBC_ALLOCATOR_SYMBOL);
    const Elf64_Sym *symbols = dynamic_address(libc.map, DT_SYMTAB);
    const char *names = dynamic_address(libc.map, DT_STRTAB);

    allocator_code = runtime_layout.libc;
    for (size_t i = inside != 0 ? dynamic_symbol_count(libc.map) : 0; i-- > 0;) {
        const uintptr_t start = libc.map->l_addr + symbols[i].st_value;

        if (symbols[i].st_shndx != SHN_UNDEF && ELF64_ST_TYPE(symbols[i].st_info) == STT_FUNC)
            libc_narrow_allocator_code(&allocator_code, inside,
                                       (struct address_range){ start, start + symbols[i].st_size },
                                       names + symbols[i].st_name);
    }
}

/* As many of the words as can be read. */
static struct stack_top read_stack(const struct platform_thread_context *context, size_t count)
{
    struct stack_top stack = stack_top_start(own_cpu, &context->registers);
    uintptr_t end = stack.address;

    while (end - stack.address < count * WORD_BYTES && platform_can_read(end))
        end = page_up(end + 1);
    stack.words = (const uintptr_t *)stack.address;
    stack.count = lower_of(count, (end - stack.address) / WORD_BYTES);
    return stack;
}

static bool is_inside(const struct platform_thread_context *context)
{
    const uintptr_t instruction = context->registers.value[REGISTER_IP];

    return range_contains(allocator_code, instruction) ||
           (range_contains(runtime_layout.libc, instruction) &&
            stack_top_is_called_from(read_stack(context, STACK_INNERMOST_WORDS), allocator_code));
}

/* The allocator sleeps only for a lock, and then the thread that holds that is inside too. */
bool allocator_calls_are_under_way(const struct thread_list *threads)
{
    for (const struct stopped_thread *thread = thread_list_first(threads);
         allocator_code.end != 0 && thread < thread_list_end(threads); thread++)
        if (thread->state == STOP_DONE && !thread->is_calling_us && !platform_context_was_asleep(thread->context) &&
            is_inside(thread->context))
            return true;
    return false;
}

/* The threads' signal masks are not known, so a handler that has returned may be taken for one that has not. */
int allocator_calls_collect_words(const struct image *image, struct list *words)
{
    struct platform_registers interrupted;
    int result = 0;

    for (const struct image_thread *thread = image->threads.items;
         allocator_code.end != 0 && thread < image_threads_end(image) && result == 0; thread++) {
        const struct stack_top stack = read_stack(thread->context, STACK_TOP_WORDS);

        if (is_inside(thread->context))
            result = stack_top_add_words_in_hand(stack, &thread->context->registers, words);
        for (size_t position = 0; result == 0 && stack_top_next_handler(stack, ALL_SIGNALS, &position, &interrupted);)
            if (range_contains(allocator_code, interrupted.value[REGISTER_IP]))
                result = list_append(words, interrupted.value, REGISTER_COUNT);
    }
    return result;
}
