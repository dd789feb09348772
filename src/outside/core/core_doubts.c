#include "outside/core/core_doubts.h"

#include "common/message.h"

enum {
    MESSAGE_BYTES = 128
};

static bool holds(struct dump *dump, uintptr_t address)
{
    return dump_held_bytes(dump, (struct address_range){ address, address + 1 }) != NULL;
}

static void check_threads(struct dump *dump, struct warnings *warnings)
{
    for (const struct dump_thread *thread = dump->threads.items; thread < dump_threads_end(dump); thread++) {
        const uintptr_t sp = stack_pointer_of(dump->cpu, &thread->context.registers);
        const struct mapping *stack = memory_map_find(&dump->map, sp);
        const long number = thread->call.number, *epoll_calls = dump->cpu->epoll_calls;

        if (number == epoll_calls[0] || number == epoll_calls[1] || number == epoll_calls[2])
            warnings_add(warnings,
                         "the process used epoll, and a core lacks the pointers that it had left with the kernel", 0,
                         "blocks that only an epoll set held are reported as lost.");
        if (stack != NULL && (stack->flags & MAPPING_WRITABLE) && !holds(dump, sp))
            warnings_fail(warnings, "the core lacks a thread's stack", 0,
                          "blocks that only it held may be reported as lost. Check /proc/PID/coredump_filter.");
    }
}

/* For a word that glibc never leaves at 0. */
static bool is_blank(struct dump *dump, const struct runtime *runtime, uintptr_t address)
{
    return holds(dump, address) && memory_word(&runtime->memory, address) == 0;
}

/* From glibc 2.42 on, a stack's guard page may be a part of its mapping (MADV_GUARD_INSTALL). gcore cannot read that
 * page, and writes zeros for the rest of the mapping. The descriptor at the top of the stack shows it: both the word at
 * the thread pointer, and its link in glibc's lists, where it stays after the thread has ended. */
static void check_descriptors(struct dump *dump, const struct runtime *runtime, struct warnings *warnings)
{
    const uintptr_t lists[] = { runtime->threads.stacks_in_use, runtime->threads.stacks_cached };
    bool has_blank = false;

    for (const struct dump_thread *thread = dump->threads.items; thread < dump_threads_end(dump); thread++)
        has_blank |= is_blank(dump, runtime, thread->context.thread_pointer);
    for (size_t i = 0; i < COUNT_OF(lists); i++)
        has_blank |= lists[i] != 0 && is_blank(dump, runtime, memory_word(&runtime->memory, lists[i]));
    if (has_blank)
        warnings_fail(warnings, "the core has zeros for a thread's stack, as gcore writes after a page it cannot read",
                      0,
                      "live blocks may be reported as lost. Use 'leakscan scan --outside', or a core from the kernel.");
}

/* After a double free the heap may well add up, since glibc stops before it changes anything. */
static void check_abort(const struct runtime *runtime, struct warnings *warnings)
{
    char message[MESSAGE_BYTES], what[WARNING_BYTES / 2];
    struct bounded_text text = bounded_text_start(what, sizeof what);

    libc_read_abort_message(&runtime->memory, runtime_symbol(runtime, LIBC_ABORT_MESSAGE_SYMBOL), message,
                            sizeof message);
    if (!libc_is_allocators_message(message))
        return;
    bounded_text_add(&text, "glibc ended the process with \"");
    message_add_printable(&text, message);
    bounded_text_add(&text, "\"");
    warnings_fail(warnings, what, 0,
                  "its heap was misused, so any record may be wrong. Find that fault first, with memcheck or "
                  "AddressSanitizer.");
}

static bool has_lost_blocks(const struct findings *findings)
{
    for (size_t i = 0; i < findings->records.count; i++)
        if (findings_record_at(findings, i)->kind != LEAK_REACHABLE)
            return true;
    return false;
}

/* The kernel gives these names to memory that is shared, or has huge pages, and is in no file. */
static bool is_memory(const char *name)
{
    return starts_with(name, "/dev/zero") || starts_with(name, "/SYSV") || starts_with(name, "/memfd:") ||
           starts_with(name, "/anon_hugepage");
}

/* The kernel leaves out a mapping that was never written just as one with MADV_DONTDUMP, so that is only a warning.
 * gcore does not say whether a mapping that it leaves out was writable. */
static void check_mappings(struct dump *dump, const struct runtime *runtime, struct warnings *warnings)
{
    const struct mapping *missing = NULL;
    char what[WARNING_BYTES / 2];
    struct bounded_text text = bounded_text_start(what, sizeof what);

    for (const struct mapping *mapping = dump->map.mappings.items; mapping < memory_map_end(&dump->map); mapping++) {
        if (holds(dump, mapping->range.start) || dump_modules_at(&runtime->modules, mapping->range.start) != NULL)
            continue;
        if (is_memory(mapping->name) && (mapping->flags & MAPPING_READABLE))
            warnings_fail(warnings, "the core lacks some of the process's shared memory or huge pages", 0,
                          "blocks that only those held are reported as lost. Check /proc/PID/coredump_filter.");
        else if ((mapping->flags & MAPPING_WRITABLE) && (missing == NULL || missing->name[0] == '\0'))
            missing = mapping;
    }
    if (missing == NULL)
        return;
    bounded_text_add(&text, "the core lacks the writable mapping at ");
    bounded_text_add_address(&text, missing->range.start);
    bounded_text_add(&text, missing->name[0] != '\0' ? " of " : ", which was never used or had MADV_DONTDUMP");
    message_add_printable(&text, missing->name);
    warnings_add(warnings, what, 0, "blocks that only it held are reported as lost.");
}

void core_doubts_add(struct dump_scan *scan)
{
    check_abort(&scan->runtime, &scan->outcome.warnings);
    check_threads(scan->dump, &scan->outcome.warnings);
    check_descriptors(scan->dump, &scan->runtime, &scan->outcome.warnings);
    if (has_lost_blocks(scan->analysis.findings))
        check_mappings(scan->dump, &scan->runtime, &scan->outcome.warnings);
}
