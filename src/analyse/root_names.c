#include "analyse/root_names.h"

#include <string.h>

#include "analyse/root_places.h"
#include "common/bounded_text.h"

/* The end of a long path says more than its start. */
static void set_name(struct handoff_root *root, const char *name)
{
    size_t length = strlen(name), skipped = length >= sizeof root->name ? length - (sizeof root->name - 1) : 0;

    memcpy(root->name, name + skipped, length - skipped + 1);
}

static uint32_t find_stack_frame(const struct root_namer *namer, const struct image_thread *thread, uintptr_t address,
                                 uintptr_t value)
{
    const struct block_source *blocks = namer->findings->blocks;
    const uint32_t frame =
        blocks->find_frame_owner != NULL
            ? blocks->find_frame_owner(&thread->context->registers, !thread->is_calling_us, address, value)
            : FRAME_UNKNOWN_CODE;

    return frame != FRAME_UNKNOWN_CODE ? findings_frame(namer->findings, frame) : HANDOFF_NONE;
}

static void name_register(const struct root_namer *namer, uintptr_t offset, struct handoff_root *root)
{
    const size_t context_bytes = sizeof(struct platform_thread_context), index = offset % context_bytes / WORD_BYTES;
    const struct image_thread *thread =
        (const struct image_thread *)namer->findings->image->threads.items + offset / context_bytes;
    const struct cpu_model *cpu = namer->findings->image->memory.cpu;

    root->kind = ROOT_REGISTER;
    root->thread = thread->id;
    set_name(root, index < cpu->register_count ? cpu->register_names[index] : "a vector register");
    if (index < cpu->register_count)
        root->frame = find_stack_frame(namer, thread, 0, thread->context->registers.value[index]);
}

static void name_kernel_word(const struct image *image, uintptr_t offset, struct handoff_root *root)
{
    const int holder = ((const int *)image->kernel_words.holders.items)[offset / WORD_BYTES];
    struct bounded_text name = bounded_text_start(root->name, sizeof root->name);

    root->kind = ROOT_KERNEL;
    bounded_text_add(&name, holder == HELD_BY_TIMER ? "a timer" : "epoll descriptor ");
    if (holder != HELD_BY_TIMER)
        bounded_text_add_number(&name, (uint64_t)holder);
}

/* TLS is tried first, since it lies within the stack of all threads but the first. */
static bool name_in_thread(const struct root_namer *namer, const struct image_thread *thread, struct handoff_root *root)
{
    if (range_contains(thread->storage, root->address)) {
        root->kind = ROOT_TLS;
    } else if (range_contains(thread->stack, root->address)) {
        uintptr_t value;

        root->kind = ROOT_STACK;
        if (memory_copy(&namer->findings->image->memory, root->address, &value, sizeof value))
            root->frame = find_stack_frame(namer, thread, root->address, value);
    } else {
        return false;
    }
    root->thread = thread->id;
    return true;
}

/* A root inside a block is the header of a pool's carrier. */
static bool is_declared(const struct block_source *blocks, uintptr_t address)
{
    struct block_record carrier;

    for (uint32_t i = 0; i < stable_array_count(blocks->declared_roots); i++)
        if (range_contains(range_at(blocks->declared_roots, i), address))
            return true;
    return block_source_find(blocks, address, &carrier);
}

static void name_in_memory(const struct root_namer *namer, uintptr_t address, struct handoff_root *root)
{
    const struct image *image = namer->findings->image;

    root->address = address;
    for (const struct image_thread *thread = image->threads.items; thread < image_threads_end(image); thread++)
        if (name_in_thread(namer, thread, root))
            return;
    root->module = findings_module(namer->findings, address);
    if (root->module != HANDOFF_NONE) {
        root->kind = ROOT_GLOBAL;
        return;
    }

    const struct mapping *mapping = memory_map_find(&image->map, address);
    if (mapping != NULL && !is_declared(namer->findings->blocks, address)) {
        root->kind = ROOT_MAPPING;
        root->offset = address - mapping->range.start;
        set_name(root, mapping->name);
    }
}

static struct handoff_root find_name(const struct root_namer *namer, const struct chain_link *link)
{
    struct handoff_root root = { .kind = ROOT_DECLARED, .module = HANDOFF_NONE, .frame = HANDOFF_NONE };

    if (link->place == 0)
        root.address = link->block;
    else if (link->place >= PLACE_OF_CONTEXTS)
        name_register(namer, link->place - PLACE_OF_CONTEXTS, &root);
    else if (link->place >= PLACE_OF_KERNEL_WORDS)
        name_kernel_word(namer->findings->image, link->place - PLACE_OF_KERNEL_WORDS, &root);
    else
        name_in_memory(namer, link->place, &root);
    return root;
}

struct handoff_root root_name(struct root_namer *namer, const struct chain_link *link)
{
    struct named_root *known = &namer->known[link->first % KNOWN_ROOT_COUNT];

    if (known->link != link)
        *known = (struct named_root){ link, find_name(namer, link) };
    return known->root;
}
