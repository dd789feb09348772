#include "inspect/scan/sampled_blocks.h"

#include <errno.h>

#include "image/own/scan_memory.h"
#include "inspect/stop/allocator_calls.h"
#include "track/program/runtime_layout.h"
#include "track/state/own_threads.h"
#include "track/state/sampler.h"

void sampled_blocks_begin(struct sampled_blocks *sampled, struct own_image *own, struct block_source *blocks)
{
    struct image_layout *layout = &own->image.layout;

    *sampled = (struct sampled_blocks){ .own = *blocks,
                                        .break_area = layout->break_area,
                                        .anonymous = SCAN_LIST(struct address_range),
                                        .words_in_hand = SCAN_LIST(uintptr_t) };
    sampled->own.sampling.mean_bytes = sampler.mean_bytes;
    layout->break_area = layout->allocator = (struct address_range){ 0 };
    *blocks = (struct block_source){ .heap_blocks = blocks->heap_blocks,
                                     .sites = blocks->sites,
                                     .knows_allocators_memory = true };
}

/* Random number generators keep a single page from being forked, which is no reason for a longer pause. */
static bool may_hold_chunks(const struct sampled_blocks *sampled, const struct memory_map *map,
                            struct address_range range)
{
    const struct mapping *heap = memory_map_find(map, libc_usual_heap_start(range.start));

    return range.end - range.start > platform_page_bytes() || range_contains(sampled->break_area, range.start) ||
           (heap != NULL && mapping_is_anonymous(heap) &&
            heap->range.start == libc_usual_heap_start(heap->range.start));
}

bool sampled_blocks_may_be_unforked(const struct sampled_blocks *sampled, const struct image *image)
{
    for (const struct mapping *mapping = image->map.mappings.items; mapping < memory_map_end(&image->map); mapping++)
        if ((mapping->flags & MAPPING_NOT_FORKED) && mapping_is_anonymous(mapping) &&
            may_hold_chunks(sampled, &image->map, mapping->range))
            return true;
    return false;
}

/* No heap lies in a module, in the first thread's stack, or in our own memory. */
static int find_anonymous(const struct image *image, struct list *anonymous)
{
    struct list taken = SCAN_LIST(struct address_range);
    struct code_module module = { 0 };
    int result = list_append(&taken, image->foreign_ranges.items, image->foreign_ranges.count);

    for (const struct mapping *mapping = image->map.mappings.items;
         mapping < memory_map_end(&image->map) && result == 0; mapping++) {
        if (range_contains(mapping->range, own_threads.first_stack.end - 1))
            result = list_append(&taken, &mapping->range, 1);
        else if ((mapping->flags & MAPPING_OF_FILE) && !range_contains(module.span, mapping->range.start) &&
                 image->find_module(image->memory.context, mapping->range.start, &module))
            result = list_append(&taken, &module.span, 1);
    }
    return result < 0 ? result : memory_map_list_anonymous(&image->map, &taken, anonymous);
}

int sampled_blocks_list(struct sampled_blocks *sampled, struct own_image *own, struct warnings *warnings,
                        struct block_source *blocks)
{
    const bool can_walk = runtime_layout.allocator.start == 0;

    if (sampled->listing.tree != NULL)
        return sampled->listing.table.is_out_of_memory ? -ENOMEM : 0;
    own_image_check_reads(own);
    if (find_anonymous(&own->image, &sampled->anonymous) < 0 ||
        allocator_calls_collect_words(&own->image, &sampled->words_in_hand) < 0)
        return -ENOMEM;
    sampled->listing = (struct listing){ .image = &own->image,
                                         .allocate = scan_memory_resize,
                                         .warnings = warnings,
                                         .anonymous = can_walk ? &sampled->anonymous : NULL,
                                         .words_in_hand = &sampled->words_in_hand,
                                         .own = &sampled->own,
                                         .own_samples = &sampler.blocks };

    const enum listing_result result = listing_make(&sampled->listing);

    if (!can_walk)
        warnings_add(warnings, "this allocator's blocks cannot be listed", 0,
                     "only the sampled ones were checked, and the totals count only those.");
    else if (result == LISTING_NO_ARENA)
        warnings_fail(warnings, "found no heap of glibc's", 0, "nothing was checked. Run without the sample option.");
    *blocks = sampled->listing.source;
    sampled->listing.table.is_out_of_memory |= result == LISTING_OUT_OF_MEMORY;
    return sampled->listing.table.is_out_of_memory ? -ENOMEM : 0;
}
