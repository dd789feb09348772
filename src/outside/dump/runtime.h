/* runtime: which of a dump's modules are libc, the loader, the allocator and a library of ours, and what their symbols
 * tell.
 * Context: ordinary process. */
#ifndef LEAKSCAN_OUTSIDE_DUMP_RUNTIME_H
#define LEAKSCAN_OUTSIDE_DUMP_RUNTIME_H

#include "index/table_directory.h"
#include "outside/dump/dump_modules.h"

struct runtime {
    struct memory_view memory;
    struct list modules; /* Of struct dump_module. Each of the next may be NULL. */
    const struct dump_module *program;
    const struct dump_module *libc;           /* NULL in a static program, and with another C library. */
    const struct dump_module *thread_library; /* libpthread, which before glibc 2.34 held a part of libc. */
    const struct dump_module *loader;
    const struct dump_module *first_malloc; /* Has a malloc that comes before libc's, and may or may not call that. */
    const struct dump_module *allocator;    /* Likewise, and does not. */
    bool has_musl;
    bool has_second_libc;
    bool has_preloaded_library; /* libleakscan.so comes before libc. */

    struct address_range allocator_code; /* In libc. Empty if it is not known. */
    struct libc_threads threads;

    const struct dump_module *ours;
    uintptr_t directory_address; /* 0 if no library of ours has a directory. */
    struct table_directory directory;
};

/* The dump's threads may still be missing. Returns 0 or -ENOMEM. */
int runtime_find(struct dump *dump, struct runtime *runtime);

/* The address of a symbol of libc's or the loader's, or 0. */
uintptr_t runtime_symbol(const struct runtime *runtime, const char *name);

static inline bool module_holds(const struct dump_module *module, uintptr_t address)
{
    return module != NULL && range_contains(module->facts.span, address);
}

static inline bool runtime_is_libc(const struct runtime *runtime, uintptr_t address)
{
    return module_holds(runtime->libc, address) || module_holds(runtime->thread_library, address);
}

/* The stack that a thread was given, or an empty range. For a runtime whose dump has no threads. */
static inline struct address_range runtime_stack_of(const struct runtime *runtime,
                                                    const struct platform_thread_context *context)
{
    return range_contains(runtime->threads.first_stack, stack_pointer_of(runtime->memory.cpu, &context->registers))
               ? runtime->threads.first_stack
               : libc_thread_stack(&runtime->threads, &runtime->memory, context->thread_pointer);
}

/* Whether `leakscan attach` has loaded its library, and whether it is in use. */
static inline bool runtime_has_controls(const struct runtime *runtime)
{
    return runtime->directory_address != 0 && runtime->directory.attach.start != 0;
}

static inline bool runtime_is_attached(const struct runtime *runtime)
{
    return runtime_has_controls(runtime) && runtime->directory.attach.is_hooked != 0;
}

#endif
