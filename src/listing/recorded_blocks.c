#include "listing/recorded_blocks.h"

#include "index/sample_table.h"
#include "listing/foreign_tree.h"

enum {
    /* A block of libc's is at most this much larger than was asked for, unless it has pages of its own. */
    MOST_ROUNDING_BYTES = 48,
};

static bool is_usable(const struct recorded_blocks *recorded, const struct block_record *record)
{
    const uint32_t site = record->site & ~SITE_WATCHED;

    return site > SITE_WITHOUT_STACK && site < recorded->site_count && record->size <= record->extent &&
           (record->start | record->extent) >> ADDRESS_BITS == 0;
}

static unsigned flags_of(const struct recorded_blocks *recorded, const struct block_record *record)
{
    return block_source_site(recorded->source, record->site)->flags;
}

/* `walked` is the block as the allocator has listed it, or NULL. */
static void insert(struct recorded_blocks *recorded, struct block_record block, const struct block_record *walked)
{
    struct site_table *table = recorded->shapes->table;
    struct drawn_block drawn = { block.start, SITE_NONE };

    if (flags_of(recorded, &block) & SITE_IS_DRAWN) {
        if (walked != NULL)
            drawn.shape_site = shapes_site_of(recorded->shapes, shape_of_block(recorded->image, walked));
        site_table_append(table, &table->drawn_blocks, &drawn);
    }
    block.site &= ~SITE_WATCHED;
    table->is_out_of_memory |=
        block_tree_insert(recorded->tree, &block, block.extent + (walked != NULL ? LIBC_BLOCK_GAP_BYTES : 0)) < 0;
}

/* A record is stale if the allocator has no such block: the program has freed it through a pointer to `free` that it
 * had saved before we came. */
static void take_if_walked(struct recorded_blocks *recorded, const struct block_record *record)
{
    struct block_record walked;

    if (block_tree_find_start(recorded->tree, record->start, &walked) && *walked.mark == 0 &&
        record->extent <= walked.extent &&
        (record->extent == walked.extent ||
         (record->extent == record->size && walked.extent - record->size < MOST_ROUNDING_BYTES)))
        insert(recorded, (struct block_record){ walked.start, record->size, walked.extent, record->site, NULL },
               &walked);
}

/* new T[0] gives a pointer to the end of such a block, where these allocators start the next one. */
static bool may_be_empty_array(const struct recorded_blocks *recorded, const struct block_record *record)
{
    const enum allocation_function function = block_source_site(recorded->source, record->site)->function;

    return function >= FUNCTION_NEW && function <= FUNCTION_NEW_ARRAY_ALIGNED_NOTHROW && record->size == WORD_BYTES &&
           memory_word(&recorded->image->memory, record->start) == 0;
}

static void take_if_mapped(struct recorded_blocks *recorded, const struct block_record *record)
{
    const struct memory_map *map = &recorded->image->map;
    const struct address_range range = { record->start, record->start + higher_of(record->extent, 1) };

    if (memory_map_find(map, range.start) != NULL && memory_map_find(map, range.end - 1) != NULL &&
        !may_be_empty_array(recorded, record) && !block_tree_overlaps(recorded->tree, range))
        insert(recorded, *record, NULL);
}

static void take_block(void *context, const struct block_record *record)
{
    struct recorded_blocks *recorded = context;

    if (!is_usable(recorded, record) || (flags_of(recorded, record) & SITE_IS_NOTE))
        return;
    if (recorded->is_walked)
        take_if_walked(recorded, record);
    else
        take_if_mapped(recorded, record);
}

/* A sampled block that a note points into loses its stack. Without a walk it is left out, and so is a root. */
static void take_note(void *context, const struct block_record *record)
{
    struct recorded_blocks *recorded = context;
    struct block_record block;

    if (!is_usable(recorded, record) || !(flags_of(recorded, record) & SITE_IS_NOTE) ||
        !block_tree_find(recorded->tree, record->start, &block))
        return;
    if (recorded->is_walked)
        *block.mark |= SITE_IGNORED;
    else
        block_tree_remove(recorded->tree, block.start, &block);
}

void recorded_blocks_take_tree(struct recorded_blocks *recorded, uintptr_t tree, struct table_sizes sizes)
{
    foreign_tree_visit(&recorded->image->memory, tree, sizes, take_block, recorded);
}

void recorded_blocks_take_samples(struct recorded_blocks *recorded, uintptr_t samples)
{
    sample_table_visit(&recorded->image->memory, samples, recorded->is_walked ? take_note : take_block, recorded);
    sample_table_visit(&recorded->image->memory, samples, recorded->is_walked ? take_block : take_note, recorded);
}
