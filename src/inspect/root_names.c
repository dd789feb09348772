/* root_names: says what kind of place a root word is.
 * Context: threads stopped, or a snapshot. */
#include "inspect/root_names.h"

#include <string.h>

#include "common/bounded_text.h"
#include "inspect/threads.h"
#include "track/declarations.h"
#include "track/frame_table.h"
#include "track/glibc_threads.h"
#include "track/stack_walk.h"

/* Roots in shared mappings are read from a copy. */
static uintptr_t original_address(const struct scan *scan, uintptr_t place)
{
    const struct scan_range *ranges = scan->root_ranges.items;

    for (size_t i = 0; i < scan->root_ranges.count; i++)
        if (place >= ranges[i].start && place < ranges[i].end)
            return ((const uintptr_t *)scan->root_origins.items)[i] + (place - ranges[i].start);
    return place;
}

/* The end of a long path says more than its start. */
static void set_name(struct handoff_root *root, const char *name)
{
    size_t length = strlen(name), skipped = length >= sizeof root->name ? length - (sizeof root->name - 1) : 0;

    memcpy(root->name, name + skipped, length - skipped + 1);
}

static void name_stack_frame(const struct root_namer *namer, const struct stopped_thread *thread,
                             struct handoff_root *root)
{
    const uint32_t frame = stack_walk_find_owner(&thread->context->registers, !thread->is_calling_us, root->address);

    root->kind = ROOT_STACK;
    if (frame != FRAME_UNKNOWN_CODE)
        root->frame = findings_frame(namer->findings, frame);
}

static bool name_in_thread(const struct root_namer *namer, const struct stopped_thread *thread,
                           struct handoff_root *root)
{
    const struct platform_thread_context *context = thread->context;
    const uintptr_t offset = root->address - (uintptr_t)context;
    const bool has_descriptor = threads_state_of(thread) != NULL;

    if (offset < sizeof *context) {
        root->kind = ROOT_REGISTER;
        root->address = 0;
        set_name(root, platform_register_name(offset / WORD_BYTES));
    } else if (has_descriptor && range_contains(glibc_thread_storage(context->thread_pointer), root->address)) {
        root->kind = ROOT_TLS;
    } else if (has_descriptor && range_contains(glibc_thread_stack(context->thread_pointer), root->address)) {
        name_stack_frame(namer, thread, root);
    } else {
        return false;
    }
    root->thread = (uint32_t)thread->id;
    return true;
}

static bool name_in_kernel(const struct scan *scan, struct handoff_root *root)
{
    const size_t index = (root->address - (uintptr_t)scan->kernel_words.items) / WORD_BYTES;

    if (index >= scan->kernel_words.count)
        return false;

    const int holder = ((const int *)scan->kernel_holders.items)[index];
    struct bounded_text name = bounded_text_start(root->name, sizeof root->name);
    bounded_text_add(&name, holder == HELD_BY_TIMER ? "a timer" : "epoll descriptor ");
    if (holder != HELD_BY_TIMER)
        bounded_text_add_number(&name, (uint64_t)holder);
    root->kind = ROOT_KERNEL;
    root->address = 0;
    return true;
}

static bool is_declared(uintptr_t address)
{
    struct block_record carrier;

    for (uint32_t i = 0; i < declarations.roots.count; i++)
        if (range_contains(*(const struct address_range *)stable_array_at(&declarations.roots, i), address))
            return true;
    return declarations_find_block(address, &carrier);
}

static struct handoff_root find_name(const struct root_namer *namer, const struct chain_link *link)
{
    const struct scan *scan = namer->scan;
    struct handoff_root root = { .kind = ROOT_DECLARED, .module = HANDOFF_NONE, .frame = HANDOFF_NONE };

    root.address = link->place != 0 ? original_address(scan, link->place) : link->block;
    if (link->place == 0 || name_in_kernel(scan, &root))
        return root;
    for (const struct stopped_thread *thread = scan->threads.items; thread < threads_end(scan); thread++)
        if (thread->state == STOP_DONE && name_in_thread(namer, thread, &root))
            return root;
    root.module = findings_module(namer->findings, root.address);
    if (root.module != HANDOFF_NONE) {
        root.kind = ROOT_GLOBAL;
        return root;
    }

    const struct mapping *mapping = memory_map_find(&scan->map, root.address);
    if (mapping != NULL && !is_declared(root.address)) {
        root.kind = ROOT_MAPPING;
        root.offset = root.address - mapping->range.start;
        set_name(&root, mapping->name);
    }
    return root;
}

struct handoff_root root_name(struct root_namer *namer, const struct chain_link *link)
{
    if (link != namer->last_link)
        namer->last_root = find_name(namer, link);
    namer->last_link = link;
    return namer->last_root;
}
