#include "outside/dump/blind_spots.h"

#include "common/wildcard.h"
#include "libc/other_allocators.h"

enum {
    NAME_BYTES = 16
};

/* The report looks through these modules' files for an allocator under other names. */
static void name_memory_takers(const struct runtime *runtime, struct findings *findings)
{
    for (const struct dump_module *module = runtime->modules.items; module < dump_modules_end(&runtime->modules);
         module++) {
        const char *name = path_last_component(module->facts.path);

        if (module == runtime->program ||
            (module != runtime->allocator &&
             (strstr(name, "alloc") != NULL || starts_with(name, "libpython") || starts_with(name, "libphp")))) {
            const struct handoff_memory_taker taker = { .module = findings_module(findings, module->facts.span.start) };

            findings_add_detail(findings, HANDOFF_MEMORY_TAKER, &taker, sizeof taker, NULL, 0);
        }
    }
}

static bool imports_own_names(const struct runtime *runtime, const struct dump_module *module)
{
    char name[NAME_BYTES];

    for (size_t i = dump_module_symbol_count(&runtime->memory, module); i-- > 1;) {
        const struct dump_symbol symbol = dump_module_symbol_at(&runtime->memory, module, i);

        if (symbol.address == 0 &&
            is_allocators_own_name(dump_symbol_name(&runtime->memory, module, &symbol, name, sizeof name)))
            return true;
    }
    return false;
}

static bool calls_allocator_directly(const struct runtime *runtime)
{
    if (dump_module_find(&runtime->memory, runtime->allocator, "mi_free").address == 0 &&
        dump_module_find(&runtime->memory, runtime->allocator, "tc_free").address == 0)
        return false;
    for (const struct dump_module *module = runtime->modules.items; module < dump_modules_end(&runtime->modules);
         module++)
        if (imports_own_names(runtime, module))
            return true;
    return false;
}

/* One that the program copied while the hooks were being set. */
static bool keeps_pointer_to_free(const struct runtime *runtime, const struct roots *roots)
{
    const uintptr_t entry = dump_module_find(&runtime->memory, runtime->allocator, "free").address;
    const struct attach_controls *controls = &runtime->directory.attach;
    const struct scan_region *regions = roots->regions.items;

    for (size_t hook = 0; hook < lower_of(controls->hook_count, MOST_HOOKS); hook++)
        for (size_t i = 0; controls->hooks[hook].entry == entry && i < roots->regions.count; i++)
            if (dump_modules_at(&runtime->modules, regions[i].start) == NULL &&
                memmem(regions[i].bytes, regions[i].end - regions[i].start, &controls->hooks[hook].real, WORD_BYTES) !=
                    NULL)
                return true;
    return false;
}

static bool has_lost_blocks(const struct findings *findings)
{
    for (size_t i = 0; i < findings->records.count; i++)
        if (findings_record_at(findings, i)->kind == LEAK_DEFINITE)
            return true;
    return false;
}

static void check_other_allocator(const struct runtime *runtime, struct analysis *analysis)
{
    warnings_add(analysis->warnings, "this allocator's blocks cannot be listed", 0,
                 "only those allocated since 'leakscan attach' were checked.");
    if (calls_allocator_directly(runtime))
        warnings_fail(analysis->warnings, "the program calls mimalloc or tcmalloc by their own names", 0,
                      "blocks that it frees so may be reported as lost. Use malloc and free.");
    if (has_lost_blocks(analysis->findings) && keeps_pointer_to_free(runtime, &analysis->roots))
        warnings_add(analysis->warnings, "the program may have saved a pointer to free before 'leakscan attach'", 0,
                     "blocks that it frees through that may be reported as lost.");
}

void blind_spots_check(const struct runtime *runtime, enum scan_method method, struct analysis *analysis)
{
    name_memory_takers(runtime, analysis->findings);
    if (runtime->has_second_libc)
        warnings_fail(analysis->warnings, "the program has loaded a second copy of libc, as dlmopen and LD_AUDIT do", 0,
                      "the blocks of its malloc were not checked.");
    if (runtime->has_preloaded_library && runtime->directory_address == 0)
        warnings_add(analysis->warnings,
                     "the process has an earlier release of libleakscan.so, whose tables count as roots", 0,
                     "they may hide leaks. Use 'leakscan scan' without --outside.");
    if (analysis->rules.options->blame)
        warnings_add(analysis->warnings, "blame works only if it was on when the process started", 0,
                     "add it to LEAKSCAN and restart.");
    if (method == METHOD_ATTACHED && memory_word(&runtime->memory, runtime->directory.problem) != 0)
        warnings_fail(analysis->warnings, "the attached library has run out of memory, and tracking stopped there", 0,
                      "later blocks have no stack, or were not checked. Check the process's ulimit -v.");
    if (runtime->allocator != NULL)
        check_other_allocator(runtime, analysis);
}
