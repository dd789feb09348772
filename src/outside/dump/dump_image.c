#include "outside/dump/dump_image.h"

#include <errno.h>

#include "outside/dump/whereabouts.h"

enum {
    MOST_LIBC_DATA_BYTES = 16 << 20
};

static void append(struct dump_image *image, struct list *list, const void *items, size_t count)
{
    image->is_out_of_memory |= count > 0 && list_append(list, items, count) < 0;
}

static bool can_read(void *context, uintptr_t address)
{
    const struct memory_view *memory = &((const struct dump_image *)context)->runtime->memory;

    return memory_can_read(memory, address);
}

static const void *bytes_of(void *context, struct address_range range)
{
    const struct memory_view *memory = &((const struct dump_image *)context)->runtime->memory;

    return memory->bytes_of(memory->context, range);
}

static const void *first_readable(void *context, struct address_range wanted, struct address_range *part)
{
    const struct memory_view *memory = &((const struct dump_image *)context)->runtime->memory;

    return memory->first_readable(memory->context, wanted, part);
}

static bool find_module(void *context, uintptr_t address, struct code_module *found)
{
    const struct dump_module *module =
        dump_modules_at(&((const struct dump_image *)context)->runtime->modules, address);

    if (module != NULL)
        *found = module->facts;
    return module != NULL;
}

static int fetch_stored(void *context, struct list *fetched)
{
    struct dump_image *image = context;
    const int result = image->dump->fetch_stored(image->dump->source, image->dump, fetched);

    image->image.map.stored.count = 0;
    image->image.map.has_unread_pages = image->dump->map.has_unread_pages;
    return result;
}

/* In a static program, libc's data is among the program's. */
static void add_libc_data(struct dump_image *image)
{
    const struct dump_module *libc = image->runtime->libc != NULL ? image->runtime->libc : image->runtime->program;

    for (size_t i = 0; libc != NULL && i < libc->segment_count; i++) {
        const Elf64_Phdr *segment = &libc->segments[i];
        const uintptr_t start = dump_module_range(libc, segment).start;
        const struct address_range data =
            range_overlap(libc->facts.span, (struct address_range){ start, start + segment->p_filesz });

        if (segment->p_type == PT_LOAD && (segment->p_flags & PF_W) && data.end - data.start <= MOST_LIBC_DATA_BYTES)
            append(image, &image->image.libc_data, &data, 1);
        if (segment->p_type == PT_GNU_RELRO && image->runtime->libc == NULL)
            image->image.layout.sealed_data = data;
    }
}

static void add_our_memory(struct dump_image *image)
{
    const struct runtime *runtime = image->runtime;
    struct address_range rest = runtime->directory.own_mappings, part;

    if (runtime->directory_address == 0 || !directory_is_readable(&runtime->directory) || rest.start % WORD_BYTES != 0)
        return;
    for (const uint64_t *entries; rest.start < rest.end && (entries = first_readable(image, rest, &part)) != NULL;
         rest.start = part.end) {
        for (size_t i = 0; i < (part.end - part.start) / sizeof *entries; i++) {
            const struct address_range mapping = platform_own_mapping_of(
                entries[i], directory_sizes(&runtime->directory).address_bits, runtime->memory.page_bytes);

            append(image, &image->image.foreign_ranges, &mapping, entries[i] != 0);
        }
    }
}

static bool is_context_start(const struct runtime *runtime, uintptr_t word)
{
    const uintptr_t address = word & runtime->memory.cpu->code_address_mask;

    return module_holds(runtime->libc != NULL ? runtime->libc : runtime->program, address) &&
           libc_is_context_start(&runtime->memory, address);
}

/* A coroutine's or a handler's stack may be a local array, and the frames below it are then live. */
static bool may_be_on_inner_stack(const struct runtime *runtime, const struct dump_thread *thread,
                                  struct stack_top stack)
{
    struct platform_registers interrupted;

    for (size_t position = 0; stack_top_next_handler(stack, thread->blocked_signals, &position, &interrupted);)
        if (stack_pointer_of(stack.cpu, &interrupted) < stack.address)
            return true;
    for (size_t i = 0; i < stack.count; i++)
        if (is_context_start(runtime, stack.words[i]))
            return true;
    return is_context_start(runtime, stack.link);
}

static void add_thread(struct dump_image *image, const struct dump_thread *thread)
{
    const struct runtime *runtime = image->runtime;
    const struct platform_thread_context *context = &thread->context;
    struct image_thread described = { .id = thread->id, .context = context };
    struct stack_top stack = stack_top_start(runtime->memory.cpu, &context->registers);
    const uintptr_t sp = stack.address;

    if (libc_has_descriptor(&runtime->memory, context->thread_pointer)) {
        described.stack = libc_thread_stack(&runtime->threads, &runtime->memory, context->thread_pointer);
        described.storage = libc_thread_storage(&runtime->threads, context->thread_pointer);
    }

    const struct mapping *mapping = memory_map_find(&image->image.map, sp);
    const uintptr_t end = mapping == NULL ? sp
                          : range_contains(described.stack, sp)
                              ? lower_of(described.stack.end, mapping->range.end)
                              : lower_of(sp + STACK_TOP_WORDS * WORD_BYTES, mapping->range.end);

    stack.words = memory_bytes(&runtime->memory, sp, end - sp);
    stack.count = stack.words != NULL ? (end - sp) / WORD_BYTES : 0;
    described.may_run_coroutine = stack.words == NULL || may_be_on_inner_stack(runtime, thread, stack);
    append(image, &image->image.threads, &described, 1);
    if (runtime->allocator == NULL && whereabouts_is_in_allocator(runtime, thread, stack))
        image->is_out_of_memory |= stack_top_add_words_in_hand(stack, &context->registers, &image->words_in_hand) < 0;
}

static void add_ended_thread(void *context, const struct ended_thread *thread)
{
    struct dump_image *image = context;

    append(image, &image->image.ended_threads, &(struct image_ended_thread){ .facts = *thread }, 1);
}

static void add_ended_threads(struct dump_image *image)
{
    const struct runtime *runtime = image->runtime;
    const struct memory_map *map = &image->image.map;

    if (libc_visit_ended_threads(&runtime->threads, &runtime->memory, add_ended_thread, image))
        return;
    for (const struct mapping *mapping = map->mappings.items; mapping < memory_map_end(map); mapping++)
        if (mapping_is_anonymous(mapping) && (mapping->flags & MAPPING_WRITABLE))
            libc_visit_ended_thread_below(&runtime->threads, &runtime->memory, mapping->range.end, add_ended_thread,
                                          image);
}

/* The kernel may have put other mappings between them. */
static void add_segments(struct dump_image *image, const struct dump_module *module, struct list *ranges)
{
    const uintptr_t page_bytes = image->dump->page_bytes;

    for (const Elf64_Phdr *segment = module->segments; segment < module->segments + module->segment_count; segment++) {
        const struct address_range range = dump_module_range(module, segment);
        const struct address_range pages =
            range_overlap(module->facts.span, (struct address_range){ align_down(range.start, page_bytes),
                                                                      align_up(range.end, page_bytes) });

        append(image, ranges, &pages, segment->p_type == PT_LOAD && pages.start < pages.end);
    }
}

/* No heap lies in a module, in the first thread's stack, or in our own memory. */
static void add_anonymous(struct dump_image *image)
{
    const struct memory_map *map = &image->image.map;
    struct list taken = LIST_OF(struct address_range, image->dump->allocate);

    append(image, &taken, image->image.foreign_ranges.items, image->image.foreign_ranges.count);
    append(image, &taken, &image->runtime->threads.first_stack, 1);
    for (const struct dump_module *module = image->runtime->modules.items;
         module < dump_modules_end(&image->runtime->modules); module++)
        add_segments(image, module, &taken);
    image->is_out_of_memory |= memory_map_list_anonymous(map, &taken, &image->anonymous) < 0;
}

int dump_image_make(struct dump *dump, const struct runtime *runtime, struct dump_image *image)
{
    list_allocator *allocate = dump->allocate;

    *image = (struct dump_image){ .image = { .memory = { image, runtime->memory.page_bytes, can_read, bytes_of,
                                                         first_readable, dump->cpu },
                                             .map = dump->map,
                                             .libc_data = LIST_OF(struct address_range, allocate),
                                             .threads = LIST_OF(struct image_thread, allocate),
                                             .ended_threads = LIST_OF(struct image_ended_thread, allocate),
                                             .kernel_words = dump->kernel_words,
                                             .foreign_ranges = LIST_OF(struct address_range, allocate),
                                             .fetch_stored = fetch_stored,
                                             .find_module = find_module },
                                  .dump = dump,
                                  .runtime = runtime,
                                  .anonymous = LIST_OF(struct address_range, allocate),
                                  .words_in_hand = LIST_OF(uintptr_t, allocate) };
    if (runtime->libc != NULL)
        image->image.layout.libc = runtime->libc->facts.span;
    if (runtime->ours != NULL)
        image->image.layout.library = runtime->ours->facts.span;
    add_libc_data(image);
    add_our_memory(image);
    for (const struct dump_thread *thread = dump->threads.items; thread < dump_threads_end(dump); thread++)
        add_thread(image, thread);
    add_ended_threads(image);
    add_anonymous(image);
    return image->is_out_of_memory ? -ENOMEM : 0;
}
