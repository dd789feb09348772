/* thread_stacks: which parts of a stopped thread's stacks are live.
 * Context: any, threads stopped included. */
#ifndef LEAKSCAN_ANALYSE_THREAD_STACKS_H
#define LEAKSCAN_ANALYSE_THREAD_STACKS_H

#include "image/image.h"
#include "index/block_source.h"

/* Whether its vector registers and red zone can hold anything. See image_is_scratch_live(). */
bool thread_has_live_scratch(const struct image *image, const struct image_thread *thread);

/* The lowest address that its innermost function may be using. */
uintptr_t thread_lowest_live_address(const struct image *image, const struct image_thread *thread);

/* If it may be inside libc's allocator, the part of its stack that the allocator's frames can take up; otherwise an
 * empty range. Only some of those words count as roots: see libc_is_chunk_header_in_block(). */
struct address_range thread_allocator_frames(const struct image *image, const struct block_source *blocks,
                                             const struct image_thread *thread);

#endif
