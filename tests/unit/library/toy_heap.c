#include "toy_heap.h"

#include <pthread.h>

enum {
    ARENA_WORDS = 1 << 20,
    MOST_LISTS = 64
};

struct toy_heap toy;

static uintptr_t arena[ARENA_WORDS];
static size_t used_words;
static void *lists[MOST_LISTS];
static size_t list_count;

/* Under AddressSanitizer realloc always moves, which exposes a pointer that is kept across a list's growth. */
static void *allocate_alone(void *old, size_t old_bytes, size_t new_bytes)
{
    size_t index = 0;

    (void)old_bytes;
    if (toy.allocations_left == 0)
        return NULL;
    toy.allocations_left--;
    while (index < list_count && lists[index] != old)
        index++;
    ck_assert_uint_lt(index, MOST_LISTS);
    list_count += index == list_count;
    return lists[index] = old != NULL ? realloc(old, new_bytes) : calloc(1, new_bytes);
}

static void *allocate(void *old, size_t old_bytes, size_t new_bytes)
{
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

    pthread_mutex_lock(&lock);

    void *bytes = allocate_alone(old, old_bytes, new_bytes);

    pthread_mutex_unlock(&lock);
    return bytes;
}

static struct scan_block view_of(struct toy_block *block)
{
    return (struct scan_block){ block->start, block->size, block->extent, &block->mark, block->site };
}

static int compare_with_block(const void *key, const void *item)
{
    const uintptr_t address = *(const uintptr_t *)key;
    const struct toy_block *block = item;

    return address < block->start ? -1 : address - block->start >= higher_of(block->size, 1);
}

static struct toy_block *block_at(uintptr_t address)
{
    return bsearch(&address, toy.blocks, toy.block_count, sizeof *toy.blocks, compare_with_block);
}

static void find(void *context, const uintptr_t *addresses, size_t count, struct scan_block *blocks)
{
    (void)context;
    toy.lookup_count += count;
    for (size_t i = 0; i < count; i++) {
        struct toy_block *block = block_at(addresses[i]);

        blocks[i] = block != NULL ? view_of(block) : (struct scan_block){ 0 };
    }
}

static bool next_unreached(void *context, struct scan_block *block)
{
    (void)context;
    while (toy.walk_position < toy.block_count) {
        *block = view_of(&toy.blocks[toy.walk_position++]);
        if (*block->mark == BLOCK_UNREACHED)
            return true;
    }
    return false;
}

static const void *first_readable(void *context, struct address_range wanted, struct address_range *part)
{
    (void)context;
    *part = wanted;
    if (wanted.start < toy.unreadable.start)
        part->end = lower_of(wanted.end, toy.unreadable.start);
    else
        part->start = higher_of(wanted.start, toy.unreadable.end);
    return part->start < part->end ? (const void *)part->start : NULL;
}

static uintptr_t file_mapping_end(void *context, uintptr_t address, bool *is_executable)
{
    (void)context;
    *is_executable = address >= toy.file_code.start && address < toy.file_code.end;
    if (*is_executable)
        return toy.file_code.end;
    return address >= toy.file_data.start && address < toy.file_data.end ? toy.file_data.end : 0;
}

static unsigned traits(void *context, uint32_t site)
{
    (void)context;
    return toy.traits[site];
}

static const struct scan_layout *layout(void *context, const struct scan_block *block)
{
    (void)context;
    return block_at(block->start)->layout;
}

void toy_reset(void)
{
    memset(arena, 0, used_words * sizeof *arena);
    memset(toy.traits, 0, toy.block_count * sizeof *toy.traits);
    used_words = toy.block_count = toy.root_count = toy.anchor_count = 0;
    toy.unreadable = (struct address_range){ 0 };
    toy.allocations_left = SIZE_MAX;
    toy.heap = (struct scan_heap){ .span = { (uintptr_t)arena, (uintptr_t)(arena + ARENA_WORDS) },
                                   .pointer_mask = UINTPTR_MAX,
                                   .allocate = allocate,
                                   .find = find,
                                   .next_unreached = next_unreached,
                                   .memory = { .page_bytes = PAGE_BYTES, .first_readable = first_readable },
                                   .file_mapping_end = file_mapping_end,
                                   .traits = traits,
                                   .layout = layout };
}

struct toy_block *toy_add_block(size_t size)
{
    uintptr_t *words = arena + used_words;

    used_words += size / WORD_BYTES + 2;
    if (used_words > ARENA_WORDS || toy.block_count == TOY_MOST_BLOCKS)
        ck_abort_msg("the toy heap is full");
    toy.blocks[toy.block_count] = (struct toy_block){
        .start = (uintptr_t)words, .size = size, .extent = size, .words = words, .site = (uint32_t)toy.block_count
    };
    return &toy.blocks[toy.block_count++];
}

void toy_align_next_block(size_t offset, size_t alignment)
{
    while (((uintptr_t)(arena + used_words) + offset) % alignment != 0)
        used_words++;
}

void toy_add_root(uintptr_t value)
{
    ck_assert_uint_lt(toy.root_count, TOY_MOST_ROOTS);
    toy.roots[toy.root_count++] = value;
}

/* Two ranges, so that their order matters. */
static const struct scan_roots *roots(void)
{
    static struct scan_region ranges[2];
    static struct scan_roots all;
    const uintptr_t middle = (uintptr_t)(toy.roots + toy.root_count / 2);

    ranges[0] = (struct scan_region){ (uintptr_t)toy.roots, middle, (const char *)toy.roots };
    ranges[1] = (struct scan_region){ middle, (uintptr_t)(toy.roots + toy.root_count), (const char *)middle };
    all = (struct scan_roots){ ranges, COUNT_OF(ranges), toy.anchors, toy.anchor_count };
    return &all;
}

int toy_mark(void)
{
    while (list_count > 0)
        free(lists[--list_count]);
    for (size_t i = 0; i < toy.block_count; i++)
        toy.blocks[i].mark = 0;
    toy.walk_position = toy.lookup_count = 0;
    return marker_mark(&toy.heap, roots());
}

int toy_classify(void)
{
    const int result = toy_mark();

    return result < 0 ? result : leaders_find(&toy.heap, &toy.findings);
}

int toy_find_chains(void)
{
    const int result = toy_classify();

    return result < 0 ? result : chains_find(&toy.heap, roots(), &toy.chains);
}

enum block_state toy_state(const struct toy_block *block)
{
    return mark_state(block->mark);
}

size_t toy_owned_bytes(const struct toy_block *leader)
{
    const struct leader_share *shares = toy.findings.shares.items;
    size_t bytes = 0;

    for (size_t i = 0; i < toy.findings.shares.count; i++)
        bytes += shares[i].leader_site == leader->site ? shares[i].bytes : 0;
    return bytes;
}

const struct chain_link *toy_link(const struct toy_block *block)
{
    const struct chain_link *links = toy.chains.links.items;

    for (size_t i = 0; i < toy.chains.links.count; i++)
        if (links[i].block == block->start)
            return &links[i];
    return NULL;
}

size_t toy_chain_length(const struct toy_block *block)
{
    const struct chain_link *links = toy.chains.links.items;
    size_t length = 0;

    for (const struct chain_link *link = toy_link(block); link != NULL; length++)
        link = link->previous != NO_LINK ? &links[link->previous] : NULL;
    return length;
}
