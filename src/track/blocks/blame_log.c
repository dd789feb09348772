/* The log is a second block tree, keyed by the block that was pointed to. So it needs no lock, and has at most one
 * entry for each live block. An entry's fields are put to other uses. Its site is a made-up one, a "pair", whose frames
 * are the sites that allocated and freed the holder. Its size and extent are the low and the high ten bits of the
 * pointer's offset in the holder, in words. */
#include "track/blocks/blame_log.h"

#include "track/blocks/followed_blocks.h"
#include "track/blocks/operation.h"
#include "track/blocks/touched_pages.h"

enum {
    LOWEST_BLOCK_ADDRESS = 64 << 10, /* The kernel's usual mmap_min_addr. */
    /* Base classes, array cookies and object headers put a pointer a little way into its block. */
    FARTHEST_INTERIOR_BYTES = 64,
    LARGEST_STRUCT_BYTES = 4096, /* Each size that is noted takes a pair of its own. */
    LARGEST_OFFSET_WORDS = (1 << 2 * LARGE_GRANULE_SHIFT) - 1,
};

enum {
    PAIR_ALLOCATED,
    PAIR_FREED,
    PAIR_HAS_EARLIER_HOLDER,
    PAIR_HOLDER_SIZE,
    PAIR_LENGTH
};

struct release {
    const struct block_record *holder;
    const struct caller *caller; /* NULL if the holder lives on, so that nothing is to be logged. */
    bool has_followed;           /* It points into a followed block. */
    uint32_t freed_site;         /* Found when the first pointer is. */
    uint32_t pairs[2];           /* By whether there was an earlier holder. */
};

static struct block_tree blames;

static void find_freed_site(struct release *release)
{
    if (release->freed_site == SITE_NONE) {
        const struct operation operation = operation_begin(&program_allocator, FUNCTION_FREE, 0, release->caller);

        operation_leave(&operation);
        release->freed_site = operation.site;
    }
}

static uint32_t pair_of(struct release *release, bool has_earlier_holder)
{
    find_freed_site(release);
    if (release->pairs[has_earlier_holder] == SITE_NONE && release->freed_site != SITE_NONE) {
        union {
            struct site site;
            char room[sizeof(struct site) + (PAIR_LENGTH + 1) * sizeof(uint32_t)];
        } pair = { .room = { 0 } };

        pair.site.frame_count = PAIR_LENGTH;
        pair.site.function = FUNCTION_COUNT;
        pair.site.frames[PAIR_ALLOCATED] = release->holder->site;
        pair.site.frames[PAIR_FREED] = release->freed_site;
        pair.site.frames[PAIR_HAS_EARLIER_HOLDER] = has_earlier_holder;
        if (release->holder->size <= LARGEST_STRUCT_BYTES && release->holder->size % WORD_BYTES == 0)
            pair.site.frames[PAIR_HOLDER_SIZE] = (uint32_t)release->holder->size;
        release->pairs[has_earlier_holder] = site_store_intern(&pair.site);
    }
    return release->pairs[has_earlier_holder];
}

ALWAYS_INLINE bool find_small_target(unsigned tier, uintptr_t pointer, struct block_record *target)
{
    for (uintptr_t back = 0; back <= FARTHEST_INTERIOR_BYTES; back += tier_granule_bytes(tier)) {
        void *slot = tree_slot(&tracker.blocks, tier, pointer - back);

        if (slot == NULL || !slot_is_used(tier, slot))
            continue;
        *target = slot_record(tier, slot, pointer - back);
        if (target->start <= pointer)
            return pointer - target->start < target->size || pointer == target->start;
    }
    return false;
}

static bool find_target(uintptr_t pointer, struct block_record *target)
{
    if (find_small_target(TIER_COMPACT, pointer, target) || find_small_target(TIER_COMMON, pointer, target))
        return true;
    return block_tree_find_start(&tracker.blocks, pointer, target) ||
           (block_tree_find_start(&tracker.blocks, pointer - WORD_BYTES, target) && target->size > WORD_BYTES);
}

static void note_pointer(struct release *release, const struct block_record *target, size_t offset_words)
{
    struct block_record entry;
    bool has_entry = block_tree_find_start(&blames, target->start, &entry);

    /* A second pointer in this same block. */
    if (has_entry && (entry.site == release->pairs[false] || entry.site == release->pairs[true]))
        return;
    offset_words = lower_of(offset_words, LARGEST_OFFSET_WORDS);
    entry = (struct block_record){ .start = target->start,
                                   .size = offset_words & HEAD_LENGTH_MASK,
                                   .extent = offset_words >> LARGE_GRANULE_SHIFT,
                                   .site = pair_of(release, has_entry) };
    if (entry.site == SITE_NONE ||
        block_tree_insert(&blames, &entry, target->extent + (program_allocator.is_glibc ? LIBC_BLOCK_GAP_BYTES : 0)) <
            0)
        tracker_stop("cannot grow the log of freed pointers");
}

static void read_each_word(struct release *release, uintptr_t start, uintptr_t end)
{
    const uintptr_t highest = tracker.blocks.highest_end;
    struct block_record target;

    for (uintptr_t place = start; place + WORD_BYTES <= end; place += WORD_BYTES) {
        const uintptr_t pointer = platform_untag(*(const uintptr_t *)place);

        if (pointer < LOWEST_BLOCK_ADDRESS || pointer >= highest)
            continue;
        release->has_followed |= followed_blocks_exist() && followed_blocks_include(pointer);
        if (pointer % WORD_BYTES == 0 && release->caller != NULL && find_target(pointer, &target))
            note_pointer(release, &target, (platform_untag(place) - release->holder->start) / WORD_BYTES);
    }
}

static void read_words(struct release *release, uintptr_t start, uintptr_t end)
{
    const uintptr_t strides_end = start + align_down(end - start, PLATFORM_STRIDE_BYTES);

    while (start < strides_end &&
           (start = platform_find_address((struct address_range){ start, strides_end })) < strides_end) {
        read_each_word(release, start, start + PLATFORM_STRIDE_BYTES);
        start += PLATFORM_STRIDE_BYTES;
    }
    read_each_word(release, strides_end, end);
}

static void read_run(void *release, struct address_range run, bool is_resident)
{
    if (is_resident)
        read_words(release, run.start, run.end);
}

static void probe_and_read_run(void *release, struct address_range run, bool is_resident)
{
    for (uintptr_t page = run.start; is_resident && page < run.end; page += platform_page_bytes())
        if (platform_can_read(page))
            read_words(release, page, page + platform_page_bytes());
}

/* The program may have protected a whole page inside a block, and then each must be probed. A block with pages of its
 * own may be freed like that without harm, so it is probed whether or not we have seen such a call. */
static bool needs_probes(const struct block_record *block)
{
    return tracker.guard_pages != GUARDS_NONE || block->size > LARGEST_UNASKED_BYTES ||
           !program_allocator.has_known_headers || libc_chunk_of((const void *)block->start).is_mapped;
}

/* Pages that were never touched are skipped by asking mincore. That reports a page in swap as absent too, so on a
 * machine with swap it is asked only about large blocks. */
static NOINLINE void read_whole_pages(struct release *release, struct address_range pages)
{
    const bool asks = pages.end - pages.start > LARGEST_UNASKED_BYTES || !platform_may_swap();

    if (needs_probes(release->holder)) {
        if (asks)
            pages.start = platform_visit_residency(pages, probe_and_read_run, release);
        probe_and_read_run(release, pages, true);
        platform_wipe_deep_traces();
    } else if (asks) {
        touched_pages_visit(pages, read_run, release);
    } else {
        read_words(release, pages.start, pages.end);
    }
}

static void read_from(struct release *release, size_t offset)
{
    const uintptr_t pointer = platform_retag(release->holder->start);
    const uintptr_t start = pointer + offset, end = pointer + release->holder->size;
    const uintptr_t first_whole = page_up(start), last_whole = page_down(end);

    if (first_whole < last_whole) {
        read_words(release, start, first_whole);
        read_whole_pages(release, (struct address_range){ first_whole, last_whole });
        read_words(release, last_whole, end);
    } else {
        read_words(release, start, end);
    }
}

static NOINLINE void tell_follower(struct release *release, size_t offset)
{
    const struct address_range holder = { release->holder->start, release->holder->start + release->holder->size };

    find_freed_site(release);
    if (release->freed_site != SITE_NONE)
        followed_blocks_tell((struct follow_note){ .kind = NOTE_RELEASED,
                                                   .allocated_site = release->holder->site,
                                                   .freed_site = release->freed_site,
                                                   .range = { holder.start + offset, holder.end },
                                                   .holder = holder });
}

void blame_log_release(const struct block_record *block, size_t kept_bytes, uint32_t site, const struct caller *caller)
{
    struct release release = { .holder = block, .caller = caller, .freed_site = site };
    const size_t offset = align_down(lower_of(kept_bytes, block->size), WORD_BYTES);
    struct block_record entry;

    block_tree_remove(&blames, block->start, &entry);
    read_from(&release, offset);
    if (UNLIKELY(release.has_followed))
        tell_follower(&release, offset);
    if (release.freed_site != SITE_NONE)
        platform_wipe_deep_traces();
}

bool blame_log_finds_followed(const struct block_record *block)
{
    struct release release = { .holder = block };

    read_from(&release, 0);
    return release.has_followed;
}

bool blame_log_find(uintptr_t block, struct blame *blame)
{
    struct block_record entry;

    if (!block_tree_find_start(&blames, block, &entry))
        return false;

    const uint32_t *pair = site_store_get(entry.site)->frames;
    *blame = (struct blame){ .allocated_site = pair[PAIR_ALLOCATED] & ~SITE_WATCHED,
                             .freed_site = pair[PAIR_FREED] & ~SITE_WATCHED,
                             .offset = (entry.extent << LARGE_GRANULE_SHIFT | entry.size) * WORD_BYTES,
                             .holder_size = (uint16_t)pair[PAIR_HOLDER_SIZE],
                             .has_earlier_holder = pair[PAIR_HAS_EARLIER_HOLDER] };
    return true;
}
