#include "analyse/blocks/stale_links.h"

#include "libc/libc.h"

static bool may_be_link(const struct image *image, uintptr_t place)
{
    const uintptr_t value = memory_word(&image->memory, place);
    const struct mapping *mapping = memory_map_find(&image->map, value);

    return value % LIBC_LINK_PAIR_BYTES == 0 && mapping != NULL && (mapping->flags & MAPPING_WRITABLE);
}

/* In a lost block, no more hangs on it than which of two lost kinds the target gets. So there any word counts but the
 * last, which is where a list of the program's would have such a pointer. In a live block it takes a whole pair of
 * links after a header, and not the block's own header, which any two pointers at its start would follow. */
bool stale_links_include(const struct image *image, const struct block_tree *blocks, uintptr_t place)
{
    const uintptr_t pair = align_down(place, LIBC_LINK_PAIR_BYTES);
    struct block_record holder;

    if (place % WORD_BYTES != 0 || !block_tree_find(blocks, place, &holder) ||
        pair + LIBC_LINK_PAIR_BYTES > holder.start + holder.extent)
        return false;

    const enum block_state state = mark_state(__atomic_load_n(holder.mark, __ATOMIC_RELAXED));

    if (state == BLOCK_DEFINITE || state == BLOCK_INDIRECT)
        return true;
    /* The header may lie in the page before, which need not be readable. */
    return pair > holder.start && may_be_link(image, place ^ WORD_BYTES) &&
           (pair % image->memory.page_bytes != 0 || memory_can_read(&image->memory, pair - WORD_BYTES)) &&
           libc_may_precede_links(memory_word(&image->memory, pair - WORD_BYTES));
}
