#include "outside/attach/hooks.h"

#include <fcntl.h>
#include <sys/ptrace.h>

#include "common/scan_protocol.h"
#include "common/task_path.h"
#include "image/own/scan_memory.h"
#include "outside/attach/call_filters.h"
#include "outside/copy/page_runs.h"
#include "outside/trace/standstill.h"
#include "outside/trace/tracer.h"

enum {
    WORDS_AT_ONCE = 8192,
    /* Of a module's zero-initialised data. It may be huge, and reading a page that was never touched takes a page
     * fault. */
    MOST_BLANK_BYTES = 4 << 20,
    MOST_STACK_BYTES = 256 << 10,
    PATIENCE_SECONDS = 30,
};

struct rewrite {
    struct target *target;
    const struct survey *earlier;
    bool are_wanted;
    struct survey survey; /* Made while the threads stand still. */
    size_t count;
    uintptr_t from[MOST_HOOKS];
    uintptr_t to[MOST_HOOKS];
    struct address_range span; /* Of `from`. */
    struct list heap_places;   /* Of uintptr_t. */
    bool has_failed;
};

/* Returns 0 if the address is none of the hooked functions'. */
static uintptr_t replacement_of(const struct rewrite *rewrite, uintptr_t address)
{
    for (size_t i = 0; range_contains(rewrite->span, address) && i < rewrite->count; i++)
        if (rewrite->from[i] == address)
            return rewrite->to[i];
    return 0;
}

/* ptrace writes even to pages that the loader has made read-only. */
static void store(struct rewrite *rewrite, uintptr_t place, uintptr_t word)
{
    rewrite->has_failed |= SYSCALL(ptrace, PTRACE_POKEDATA, rewrite->target->thread, place, word) < 0;
}

static void note_place(struct rewrite *rewrite, uintptr_t place, uintptr_t replacement)
{
    (void)replacement;
    if (!module_holds(rewrite->earlier->runtime.ours, place))
        list_append(&rewrite->heap_places, &place, 1);
}

static void visit_matches(struct rewrite *rewrite, struct address_range range,
                          void (*visit)(struct rewrite *rewrite, uintptr_t place, uintptr_t replacement))
{
    uintptr_t words[WORDS_AT_ONCE], replacement;

    for (uintptr_t place = align_up(range.start, WORD_BYTES); place + WORD_BYTES <= range.end;) {
        const size_t count =
            target_read(rewrite->target, place, words, lower_of(range.end - place, sizeof words)) / WORD_BYTES;

        for (size_t i = 0; i < count; i++)
            if ((replacement = replacement_of(rewrite, words[i])) != 0)
                visit(rewrite, place + i * WORD_BYTES, replacement);
        place = count > 0 ? place + count * WORD_BYTES : page_up(place + 1);
    }
}

static void rewrite_words(struct rewrite *rewrite, struct address_range range)
{
    visit_matches(rewrite, range, store);
}

static void rewrite_data(struct rewrite *rewrite, const struct dump_module *module)
{
    for (const Elf64_Phdr *segment = module->segments; segment < module->segments + module->segment_count; segment++) {
        const struct address_range range = dump_module_range(module, segment);

        if (segment->p_type == PT_LOAD && (segment->p_flags & PF_W))
            rewrite_words(rewrite,
                          (struct address_range){
                              range.start, lower_of(range.end, range.start + segment->p_filesz + MOST_BLANK_BYTES) });
    }
}

static void rewrite_symbols(struct rewrite *rewrite, const struct dump_module *module)
{
    const struct memory_view *memory = &rewrite->survey.runtime.memory;

    for (size_t i = dump_module_symbol_count(memory, module); i-- > 0;) {
        const struct dump_symbol symbol = dump_module_symbol_at(memory, module, i);
        const uintptr_t replacement = replacement_of(rewrite, symbol.address);

        if (replacement != 0 && ELF64_ST_TYPE(symbol.entry.st_info) == STT_FUNC)
            store(rewrite, symbol.place + offsetof(Elf64_Sym, st_value), replacement - module->facts.bias);
    }
}

static bool defines_any(const struct attach_controls *controls, size_t count, const struct dump_module *module)
{
    for (size_t i = 0; i < count; i++)
        if (module_holds(module, controls->hooks[i].real))
            return true;
    return false;
}

static void take_hooks(struct rewrite *rewrite, const struct attach_controls *controls)
{
    rewrite->count = lower_of(controls->hook_count, MOST_HOOKS);
    rewrite->span = (struct address_range){ UINTPTR_MAX, 0 };
    for (size_t i = 0; i < rewrite->count; i++) {
        rewrite->from[i] = rewrite->are_wanted ? controls->hooks[i].real : controls->hooks[i].entry;
        rewrite->to[i] = rewrite->are_wanted ? controls->hooks[i].entry : controls->hooks[i].real;
        rewrite->span = (struct address_range){ lower_of(rewrite->span.start, rewrite->from[i]),
                                                higher_of(rewrite->span.end, rewrite->from[i] + 1) };
    }
}

/* The heap is searched while the process runs, and each place that is found is looked at again once it stands still. */
static void search_heap(struct rewrite *rewrite)
{
    const struct survey *survey = rewrite->earlier;
    struct list runs = SCAN_LIST(struct address_range);
    char path[TASK_PATH_BYTES];
    const int pagemap =
        platform_open(task_path(path, rewrite->target->id, rewrite->target->thread, "pagemap").data, O_RDONLY);

    for (const struct mapping *mapping = survey->dump.map.mappings.items;
         pagemap >= 0 && mapping < memory_map_end(&survey->dump.map); mapping++)
        if ((mapping->flags & (MAPPING_WRITABLE | MAPPING_EXECUTABLE | MAPPING_SHARED | MAPPING_OF_FILE)) ==
            MAPPING_WRITABLE)
            page_runs_find(pagemap, mapping->range, true, &runs);
    SYSCALL(close, pagemap);
    for (size_t i = 0; i < runs.count; i++)
        visit_matches(rewrite, ((const struct address_range *)runs.items)[i], note_place);
}

/* Our own libraries keep the real addresses. */
static void rewrite_modules(struct rewrite *rewrite)
{
    const struct runtime *runtime = &rewrite->survey.runtime;
    const struct attach_controls *controls = &runtime->directory.attach;

    for (const struct dump_module *module = runtime->modules.items; module < dump_modules_end(&runtime->modules);
         module++) {
        if (strstr(module->facts.path, PRESENCE_MAPPING) != NULL)
            continue;
        if (defines_any(controls, rewrite->count, module))
            rewrite_symbols(rewrite, module);
        rewrite_data(rewrite, module);
    }
}

/* A thread inside our library keeps the real addresses, as the library does. */
static void rewrite_thread(struct rewrite *rewrite, struct held_thread *thread)
{
    const struct runtime *runtime = &rewrite->survey.runtime;
    struct platform_thread_context context;
    uintptr_t *words[MOST_REGISTERS], replacement;

    if (thread->state != HOLD_STOPPED || platform_context_from_tracee(&context, platform_tracee(thread->id)) < 0)
        return;

    const uintptr_t sp = context.registers.value[REGISTER_SP];
    const struct address_range stack = runtime_stack_of(runtime, &context);

    if (module_holds(runtime->ours, context.registers.value[REGISTER_IP]))
        return;
    if (range_contains(stack, sp))
        rewrite_words(rewrite,
                      (struct address_range){ sp - RED_ZONE_BYTES, lower_of(stack.end, sp + MOST_STACK_BYTES) });
    for (size_t i = platform_general_registers(&thread->registers, words); i-- > 0;) {
        if ((replacement = replacement_of(rewrite, *words[i])) != 0) {
            *words[i] = replacement;
            tracee_set_registers(platform_tracee(thread->id), &thread->registers);
        }
    }
}

static int rewrite_while_still(struct rewrite *rewrite, const struct standstill *standstill, struct failure *failure)
{
    struct target *target = rewrite->target;

    tracer_set_patience(PATIENCE_SECONDS);
    for (const struct held_thread *thread = standstill->threads.items;
         rewrite->are_wanted && thread < standstill_threads_end(standstill); thread++)
        if (thread->state == HOLD_STOPPED && call_filters_check(target, thread, CALLS_OF_TRACKING, failure) < 0)
            return -EINVAL;
    if (target_survey(target, &rewrite->survey, failure) < 0)
        return -EINVAL;
    if (!runtime_has_controls(&rewrite->survey.runtime))
        return target_fail_as_gone(target, failure);

    const uintptr_t flag =
        rewrite->survey.runtime.directory_address + offsetof(struct table_directory, attach.is_hooked);

    store(rewrite, flag, false);
    rewrite_modules(rewrite);
    for (size_t i = 0; i < rewrite->heap_places.count; i++) {
        const uintptr_t place = ((const uintptr_t *)rewrite->heap_places.items)[i];

        rewrite_words(rewrite, (struct address_range){ place, place + WORD_BYTES });
    }
    for (struct held_thread *thread = standstill->threads.items; thread < standstill_threads_end(standstill); thread++)
        rewrite_thread(rewrite, thread);
    if (rewrite->has_failed)
        return FAIL(failure, "cannot rewrite the import tables of %s.", target->subject);
    store(rewrite, flag, rewrite->are_wanted);
    return 0;
}

static int stop_and_rewrite(void *argument, struct failure *failure)
{
    struct rewrite *rewrite = argument;
    struct standstill standstill;
    int result = standstill_begin(&standstill, rewrite->target, &rewrite->earlier->runtime, failure);

    if (result == 0)
        result = rewrite_while_still(rewrite, &standstill, failure);
    standstill_end(&standstill);
    return result;
}

int hooks_set(struct target *target, const struct survey *survey, bool are_wanted, struct failure *failure)
{
    struct rewrite rewrite = {
        .target = target, .earlier = survey, .are_wanted = are_wanted, .heap_places = SCAN_LIST(uintptr_t)
    };

    take_hooks(&rewrite, &survey->runtime.directory.attach);
    if (survey->runtime.allocator != NULL)
        search_heap(&rewrite);
    return tracer_run(target, stop_and_rewrite, &rewrite, failure);
}
