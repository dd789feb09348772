#include "track/blocks/held_blocks.h"

#include <string.h>
#include <sys/mman.h>

#include "track/state/allocator.h"
#include "track/state/tracker.h"

enum {
    SMALLEST_FOOTPRINT = 32,
    MOST_BLOCKS = 1 << 22,
    MOST_BLOCKS_SEARCHED = 1 << 12, /* A program may free many blocks that we have not seen it allocate. */
    LOCK_TRIES = 256,
    PREFETCH_DISTANCE = 8,
    /* A larger block is left to realloc, since copying it at each small step of its growth would be slow. */
    LARGEST_MOVED_BYTES = 4096,
    SMALLEST_MAPPED_BYTES = 1024,
};

struct held_block {
    uintptr_t start; /* 0 if it has been let go of. */
    size_t extent;
};

static struct {
    /* Guards the rest. If a signal handler or a forked child finds it taken for good, blocks are freed at once. */
    atomic_flag lock;
    struct held_block *ring;
    size_t mask;
    size_t first, end; /* Both only rise. */
    size_t held_bytes;
    size_t volume_bytes;
} queue;

bool held_blocks_set_up(size_t volume_bytes)
{
    size_t capacity = 2;

    while (capacity < MOST_BLOCKS && 2 * capacity <= volume_bytes / SMALLEST_FOOTPRINT)
        capacity *= 2;
    queue.ring = platform_map_pages(capacity * sizeof *queue.ring);
    queue.mask = capacity - 1;
    queue.volume_bytes = volume_bytes;
    return queue.ring != NULL;
}

static bool try_lock(void)
{
    for (int tries = 0; tries < LOCK_TRIES; tries++)
        if (!atomic_flag_test_and_set_explicit(&queue.lock, memory_order_acquire))
            return true;
    return false;
}

static void unlock(void)
{
    /* Release pairs with the acquire in try_lock(). */
    atomic_flag_clear_explicit(&queue.lock, memory_order_release);
}

static void *pointer_to(uintptr_t start)
{
    return start != 0 ? (void *)platform_retag(start) : NULL;
}

static size_t footprint_of(size_t extent)
{
    return higher_of(extent + WORD_BYTES, SMALLEST_FOOTPRINT);
}

static bool is_too_full(void)
{
    return queue.held_bytes > queue.volume_bytes || queue.end - queue.first > queue.mask;
}

static void *take_oldest(void)
{
    const struct held_block oldest = queue.ring[queue.first++ & queue.mask];

    queue.held_bytes -= footprint_of(oldest.extent);
    __builtin_prefetch((const void *)(queue.ring[(queue.first + PREFETCH_DISTANCE) & queue.mask].start - WORD_BYTES),
                       1);
    return pointer_to(oldest.start);
}

/* A block with pages of its own lies in no heap, so a scan takes it for a root once it has left the tree. Returns false
 * if it is such a block, and cannot be emptied. */
static bool keep_from_scans(const struct block_record *block)
{
    const uintptr_t pages = page_up(block->start), end = block->start + block->extent;

    if (block->extent < SMALLEST_MAPPED_BYTES ||
        !allocator_measure(&program_allocator, pointer_to(block->start), block->size).is_mapped)
        return true;
    if (tracker.guard_pages == GUARDS_SEEN || (pages < end && SYSCALL(madvise, pages, end - pages, MADV_DONTNEED) < 0))
        return false;
    memset(pointer_to(block->start), 0, lower_of(pages, end) - block->start);
    return true;
}

void held_blocks_add(const struct block_record *block)
{
    const size_t footprint = footprint_of(block->extent);

    if (footprint > queue.volume_bytes || !keep_from_scans(block) || !try_lock()) {
        program_allocator.free(pointer_to(block->start));
        return;
    }
    queue.ring[queue.end & queue.mask] = (struct held_block){ block->start, block->extent };
    atomic_signal_fence(memory_order_seq_cst); /* A scan may stop us here, and read the queue. */
    queue.end++;
    queue.held_bytes += footprint;
    while (is_too_full()) {
        void *oldest = take_oldest();
        const bool is_more_to_do = is_too_full();

        unlock();
        program_allocator.free(oldest);
        if (!is_more_to_do || !try_lock())
            return;
    }
    unlock();
}

void held_blocks_let_go_of(uintptr_t start)
{
    bool is_held = false;

    if (!try_lock())
        return;
    for (size_t index = queue.end; !is_held && queue.end - index < MOST_BLOCKS_SEARCHED && index-- != queue.first;) {
        is_held = queue.ring[index & queue.mask].start == start;
        if (is_held)
            queue.ring[index & queue.mask].start = 0;
    }
    unlock();
    if (is_held)
        program_allocator.free(pointer_to(start));
}

int held_blocks_list(struct list *ranges)
{
    int result = 0;

    for (size_t index = queue.first; index != queue.end && result == 0; index++) {
        const struct held_block held = queue.ring[index & queue.mask];

        if (held.start != 0)
            result = list_append(ranges, &(struct address_range){ held.start, held.start + held.extent }, 1);
    }
    return result;
}

void *held_blocks_resize(const struct block_record *block, size_t size)
{
    if (size <= block->extent || block->extent > LARGEST_MOVED_BYTES || program_allocator.usable_size == NULL)
        return program_allocator.realloc(pointer_to(block->start), size);

    void *moved = program_allocator.malloc(size);
    if (moved != NULL) {
        memcpy(moved, pointer_to(block->start), block->extent);
        held_blocks_add(block);
    }
    return moved;
}
