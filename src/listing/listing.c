#include "listing/listing.h"

#include "common/bounded_text.h"
#include "listing/recorded_blocks.h"
#include "listing/tracked_sites.h"

_Static_assert((int)LIBC_WALKED_SITE == (int)SITE_WITHOUT_STACK, "both mean that a block still needs a shape");

static void warn_of_damage(struct listing *listing, const char *what, uintptr_t address, const char *consequence)
{
    char sentence[WARNING_BYTES];
    struct bounded_text text = bounded_text_start(sentence, sizeof sentence);

    bounded_text_add(&text, what);
    bounded_text_add_address(&text, address);
    bounded_text_add(&text, listing->words_in_hand->count > 0
                                ? ", perhaps because a thread was inside malloc or free"
                                : ", so it is corrupt or of a release that we do not know");
    warnings_fail(listing->warnings, sentence, 0, consequence);
}

static void warn_of_problems(struct listing *listing, const struct libc_walk *walk)
{
    listing->is_heap_unsound = walk->problems != 0;
    if (walk->problems & WALK_BROKEN_CHUNKS)
        warn_of_damage(listing, "glibc's heap makes no sense near ", walk->broken_at,
                       "the blocks from there on were not checked.");
    else if (walk->problems & WALK_BROKEN_CACHE)
        warn_of_damage(listing, "a list of freed blocks in glibc's heap breaks off at ", walk->broken_at,
                       "some freed blocks may be reported as lost.");
    if (walk->problems & WALK_UNKNOWN_CACHE)
        warnings_fail(listing->warnings, "this glibc caches freed blocks as no release that leakscan knows", 0,
                      "some of them may be reported as lost. Check for a newer leakscan.");
    if (walk->problems & WALK_MAPPED_DIFFER)
        warnings_fail(listing->warnings, "glibc's count of the blocks that have pages of their own differs from ours",
                      0, "the largest blocks may be missed, or be no blocks at all.");
}

static enum listing_result walk_heap(struct listing *listing)
{
    const struct image *image = listing->image;
    struct list thread_pointers = LIST_OF(uintptr_t, listing->allocate);
    struct libc_walk walk = { .memory = &image->memory,
                              .libc_data = &image->libc_data,
                              .anonymous = listing->anonymous,
                              .thread_pointers = &thread_pointers,
                              .blocks = listing->tree,
                              .heaps = LIST_OF(struct address_range, listing->allocate) };

    /* In a static program the walk would take the program's own numbers for libc's offsets into TLS. */
    for (const struct image_thread *thread = image->threads.items;
         image->layout.libc.end != 0 && thread < image_threads_end(image); thread++)
        libc_walk_append(&walk, &thread_pointers, &thread->context->thread_pointer);
    if (!libc_walk_heap(&walk))
        return LISTING_NO_ARENA;
    for (size_t i = 0; i < walk.heaps.count; i++)
        site_table_append(&listing->table, &listing->table.heaps, (const struct address_range *)walk.heaps.items + i);
    listing->source.has_ignored_blocks |= walk.has_ignored_blocks;
    listing->walked_count = walk.block_count;
    warn_of_problems(listing, &walk);
    return walk.problems & WALK_OUT_OF_MEMORY ? LISTING_OUT_OF_MEMORY : LISTING_DONE;
}

/* Until the analysis begins, a block's mark holds the flags that its site is to have.
 *
 * The allocator knows a block by the address of its header, and may have taken a whole list of freed ones in hand. */
static void mark_blocks_in_hand(struct listing *listing)
{
    const struct memory_view *memory = &listing->image->memory;
    uintptr_t starts[LIBC_BLOCKS_IN_HAND];
    struct block_record block;

    for (size_t i = 0; i < listing->words_in_hand->count; i++) {
        libc_blocks_in_hand(memory, listing->tree, ((const uintptr_t *)listing->words_in_hand->items)[i], starts);
        for (size_t j = 0; j < COUNT_OF(starts); j++)
            for (uintptr_t start = starts[j];
                 start != 0 && block_tree_find_start(listing->tree, start, &block) && *block.mark == 0;
                 start = libc_next_cached_block(memory, listing->tree, &block))
                *block.mark = SITE_IGNORED;
    }
}

/* The loader aligns some blocks itself, and keeps only the aligned address, as for the tables of _dl_find_object. The
 * first word there links to the next such block. */
static void mark_blocks_of_loader(struct listing *listing)
{
    const struct memory_view *memory = &listing->image->memory;
    struct block_record block;

    for (uintptr_t place = align_up(listing->loader_data.start, WORD_BYTES); place < listing->loader_data.end;
         place += WORD_BYTES)
        for (uintptr_t word = memory_word(memory, place);
             block_tree_find(listing->tree, word, &block) && word != block.start && *block.mark == 0;
             word = memory_word(memory, word))
            *block.mark = SITE_OF_LOADER;
}

/* Returns the flags that the block's contents alone call for. */
static unsigned give_shape(struct listing *listing, const struct block_record *block, unsigned flags)
{
    struct block_shape shape = shape_of_block(listing->image, block);
    const unsigned own_flags = shape.flags;

    shape.flags |= *block->mark | flags;
    *block->mark = 0;

    const uint32_t site = shapes_site_of(&listing->shapes, shape);

    listing->table.is_out_of_memory |= site == SITE_NONE || block_tree_set_site(listing->tree, block, site) < 0;
    return own_flags;
}

/* A thread that has ended keeps its TLS vector, and so its TLS for each plugin, until its stack is used again. No root
 * leads to those. */
static void give_shapes_to_tls(struct listing *listing, const struct block_record *vector)
{
    struct block_record block;

    for (size_t slot = 0; !listing->table.is_out_of_memory &&
                          libc_next_tls_block(&listing->image->memory, listing->tree, vector, &slot, &block);) {
        const unsigned flags = block_source_site(&listing->source, block.site)->flags;

        if (flags & SITE_IS_SHAPE)
            give_shape(listing, &block, (flags & SITE_IGNORED) | SITE_OF_LOADER);
    }
}

static void give_shapes(struct listing *listing)
{
    struct list vectors = LIST_OF(struct block_record, listing->allocate);
    struct block_cursor cursor;
    struct block_record block;

    block_cursor_start(&cursor, listing->tree, (struct address_range){ 0, UINTPTR_MAX }, false);
    while (!listing->table.is_out_of_memory && block_cursor_next(&cursor, &block))
        if (block.site == LIBC_WALKED_SITE && (give_shape(listing, &block, 0) & SITE_OF_LOADER))
            listing->table.is_out_of_memory |= list_append(&vectors, &block, 1) < 0;
    for (size_t i = 0; i < vectors.count; i++)
        give_shapes_to_tls(listing, (const struct block_record *)vectors.items + i);
}

static void start_without_tracker(struct site_table *table)
{
    site_table_append(table, &table->frames, &(struct code_frame){ .return_address = 1, .module = NO_MODULE });
    for (int number = SITE_NONE; number <= SITE_WITHOUT_STACK; number++)
        site_table_add(table, &(struct site){ 0 });
}

/* The frames and modules stay the library's own, since naming a root may add to them. */
static void start_from_own_tables(struct listing *listing)
{
    const struct block_source *own = listing->own;
    struct block_source *source = &listing->source;

    for (uint32_t number = 0; number < own->sites->count; number++)
        site_table_append(&listing->table, &listing->table.sites, stable_array_at(own->sites, number));
    source->has_ignored_blocks |= own->has_ignored_blocks;
    source->sampling = own->sampling;
    source->frames = own->frames;
    source->modules = own->modules;
    source->entry_code = own->entry_code;
    source->types = own->types;
    source->declared_roots = own->declared_roots;
    source->find_frame_owner = own->find_frame_owner;
}

/* Returns false if the tables are damaged. */
static bool start_tables(struct listing *listing)
{
    const struct table_directory *tracked = listing->tracked;

    if (listing->own != NULL) {
        start_from_own_tables(listing);
    } else if (tracked == NULL) {
        start_without_tracker(&listing->table);
    } else {
        listing->source.entry_code = tracked->entry_code;
        listing->source.sampling.mean_bytes = directory_sample_bytes(tracked);
        return tracked_sites_copy(&listing->image->memory, tracked, &listing->table) || listing->table.is_out_of_memory;
    }
    return true;
}

static void take_recorded_blocks(struct listing *listing)
{
    const struct table_directory *tracked = listing->tracked;
    struct recorded_blocks recorded = { .image = listing->image,
                                        .source = &listing->source,
                                        .tree = listing->tree,
                                        .shapes = &listing->shapes,
                                        .site_count = listing->tracked_site_count,
                                        .is_walked = listing->anonymous != NULL };

    if (listing->own != NULL)
        recorded_blocks_take_samples(&recorded, (uintptr_t)listing->own_samples);
    else if (tracked != NULL && directory_sample_bytes(tracked) != 0)
        recorded_blocks_take_samples(&recorded, tracked->samples);
    else if (tracked != NULL)
        recorded_blocks_take_tree(&recorded, tracked->blocks, directory_sizes(tracked));
}

enum listing_result listing_make(struct listing *listing)
{
    struct site_table *table = &listing->table;
    enum listing_result result = LISTING_DONE;

    *table = site_table_start(listing->allocate);
    listing->shapes = (struct shapes){ .image = listing->image, .table = table };
    listing->tree = listing->allocate(NULL, 0, sizeof *listing->tree);
    listing->source = (struct block_source){ .heap_blocks = listing->tree,
                                             .has_ignored_blocks = listing->words_in_hand->count > 0,
                                             .knows_allocators_memory = true,
                                             .sites = &table->sites,
                                             .frames = &table->frames,
                                             .modules = &table->modules,
                                             .shapes = &table->shapes,
                                             .drawn_blocks = &table->drawn_blocks,
                                             .allocator_mappings = &table->heaps };
    if (!start_tables(listing))
        return LISTING_DAMAGED_TABLES;
    listing->source.sampling.has_every_block = listing->anonymous != NULL;
    listing->tracked_site_count = table->sites.count;
    if (listing->tree == NULL || table->is_out_of_memory)
        return LISTING_OUT_OF_MEMORY;
    if (listing->anonymous != NULL)
        result = walk_heap(listing);
    mark_blocks_in_hand(listing);
    mark_blocks_of_loader(listing);
    take_recorded_blocks(listing);
    give_shapes(listing);
    return table->is_out_of_memory ? LISTING_OUT_OF_MEMORY : result;
}

void listing_end(struct listing *listing)
{
    if (listing->tree != NULL)
        block_tree_destroy(listing->tree);
    listing->tree = NULL;
}
