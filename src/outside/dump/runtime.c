#include "outside/dump/runtime.h"

#include <errno.h>
#include <link.h>

#include "common/scan_protocol.h"
#include "common/wildcard.h"

enum {
    MOST_OBJECTS = 1 << 16,
    NAME_BYTES = 64,
    MOST_DATA_BYTES_SEARCHED = 1 << 20,
};

static bool defines(const struct runtime *runtime, const struct dump_module *module, const char *name)
{
    return dump_module_find(&runtime->memory, module, name).address != 0;
}

uintptr_t runtime_symbol(const struct runtime *runtime, const char *name)
{
    const uintptr_t address = dump_module_find(&runtime->memory, runtime->libc, name).address;

    return address != 0 ? address : dump_module_find(&runtime->memory, runtime->loader, name).address;
}

static uintptr_t find_symbol(void *runtime, const char *name)
{
    return runtime_symbol(runtime, name);
}

static void rank_modules(struct runtime *runtime)
{
    struct r_debug state = { 0 };
    struct link_map map;

    memory_copy(&runtime->memory, runtime_symbol(runtime, "_r_debug"), &state, sizeof state);
    map.l_next = state.r_map;
    for (size_t rank = 0; rank < MOST_OBJECTS && memory_copy(&runtime->memory, (uintptr_t)map.l_next, &map, sizeof map);
         rank++) {
        struct dump_module *module = dump_modules_at(&runtime->modules, (uintptr_t)map.l_ld);

        if (module != NULL)
            module->rank = lower_of(module->rank, rank);
    }
}

static bool is_ours(const struct dump_module *module)
{
    return strstr(path_last_component(module->facts.path), PRESENCE_MAPPING) != NULL;
}

static const struct dump_module *earlier_of(const struct dump_module *known, const struct dump_module *module)
{
    return known == NULL || module->rank < known->rank ? module : known;
}

/* A library that only wraps malloc has no malloc_usable_size. */
static void find_roles(struct runtime *runtime)
{
    const struct dump_module *first = runtime->modules.items, *end = dump_modules_end(&runtime->modules);

    if (first == NULL)
        return;
    for (const struct dump_module *module = first; module < end; module++) {
        if (defines(runtime, module, NAME_OF(LIBC_LOADER_SYMBOL))) {
            runtime->loader = module;
            break;
        }
    }
    rank_modules(runtime);
    for (const struct dump_module *module = first; module < end; module++) {
        runtime->has_musl |= starts_with(path_last_component(module->facts.path), "ld-musl-") ||
                             defines(runtime, module, MUSL_LOADER_SYMBOL);
        if (starts_with(path_last_component(module->facts.path), LIBC_THREAD_LIBRARY))
            runtime->thread_library = module;
        if (libc_is_its_file_name(path_last_component(module->facts.path)) ||
            defines(runtime, module, NAME_OF(LIBC_OWN_SYMBOL))) {
            runtime->has_second_libc = runtime->libc != NULL;
            runtime->libc = earlier_of(runtime->libc, module);
        }
    }
    for (const struct dump_module *module = first; module < end && runtime->libc != NULL; module++) {
        runtime->has_preloaded_library |= module->rank < runtime->libc->rank && is_ours(module);
        if (module->rank >= runtime->libc->rank || is_ours(module) || !defines(runtime, module, "malloc"))
            continue;
        runtime->first_malloc = earlier_of(runtime->first_malloc, module);
        if (defines(runtime, module, "malloc_usable_size"))
            runtime->allocator = earlier_of(runtime->allocator, module);
    }
}

static struct address_range find_allocator_code(const struct runtime *runtime)
{
    const struct dump_module *libc = runtime->libc;
    const uintptr_t inside = dump_module_find(&runtime->memory, libc, LIBC_ALLOCATOR_SYMBOL).address;
    char name[NAME_BYTES];

    if (inside == 0)
        return (struct address_range){ 0 };

    struct address_range code = libc->facts.span;

    for (size_t i = dump_module_symbol_count(&runtime->memory, libc); i-- > 0;) {
        const struct dump_symbol symbol = dump_module_symbol_at(&runtime->memory, libc, i);

        if (range_contains(code, symbol.address) && ELF64_ST_TYPE(symbol.entry.st_info) == STT_FUNC)
            libc_narrow_allocator_code(&code, inside,
                                       (struct address_range){ symbol.address, symbol.address + symbol.entry.st_size },
                                       dump_symbol_name(&runtime->memory, libc, &symbol, name, sizeof name));
    }
    return code;
}

static void find_directory(struct runtime *runtime, const struct dump_module *module)
{
    static const uint64_t magic[] = DIRECTORY_MAGIC;

    for (const Elf64_Phdr *segment = module->segments; segment < module->segments + module->segment_count; segment++) {
        const uintptr_t start = dump_module_range(module, segment).start;
        const uintptr_t end = start + lower_of(segment->p_filesz, MOST_DATA_BYTES_SEARCHED);

        for (uintptr_t place = align_up(start, WORD_BYTES);
             segment->p_type == PT_LOAD && (segment->p_flags & PF_W) && place < end; place += WORD_BYTES) {
            if (memory_word(&runtime->memory, place) == magic[0] &&
                memory_word(&runtime->memory, place + WORD_BYTES) == magic[1] &&
                memory_copy(&runtime->memory, place, &runtime->directory, sizeof runtime->directory)) {
                runtime->ours = module;
                runtime->directory_address = place;
                return;
            }
        }
    }
}

/* Static TLS is no larger than that of all modules together. */
static void learn_threads(const struct dump *dump, struct runtime *runtime)
{
    const struct mapping *stack = memory_map_find(&dump->map, dump->first_stack);
    struct libc_threads *threads = &runtime->threads;

    libc_threads_learn_layout(threads, &(struct libc_symbols){ &runtime->memory, runtime, find_symbol });
    for (const struct dump_module *module = runtime->modules.items; module < dump_modules_end(&runtime->modules);
         module++)
        for (const Elf64_Phdr *segment = module->segments; segment < module->segments + module->segment_count;
             segment++)
            if (segment->p_type == PT_TLS)
                threads->static_tls_bytes += segment->p_memsz + segment->p_align;
    if (stack == NULL)
        return;
    threads->first_stack = stack->range;
    for (const struct dump_thread *thread = dump->threads.items; thread < dump_threads_end(dump); thread++)
        if (range_contains(stack->range, stack_pointer_of(dump->cpu, &thread->context.registers)))
            threads->first_thread_pointer = thread->context.thread_pointer;
}

int runtime_find(struct dump *dump, struct runtime *runtime)
{
    *runtime = (struct runtime){ .memory = dump_view(dump), .modules = LIST_OF(struct dump_module, dump->allocate) };
    if (dump_modules_find(dump, &runtime->modules) < 0)
        return -ENOMEM;
    runtime->program = dump_modules_at(&runtime->modules, dump->entry_point);
    find_roles(runtime);
    runtime->allocator_code = find_allocator_code(runtime);
    learn_threads(dump, runtime);
    for (const struct dump_module *module = runtime->modules.items; module < dump_modules_end(&runtime->modules);
         module++)
        if (is_ours(module) && !runtime_has_controls(runtime))
            find_directory(runtime, module);
    return 0;
}
