/* capture: describes this process to an analysis, once its threads have stopped. This is where the library's global
 * state becomes arguments.
 * Context: threads stopped. */
#ifndef LEAKSCAN_INSPECT_STOP_CAPTURE_H
#define LEAKSCAN_INSPECT_STOP_CAPTURE_H

#include "image/image.h"
#include "index/block_source.h"
#include "inspect/stop/thread_list.h"

struct block_source capture_blocks(void);

/* The part of capture_image() that needs no thread stopped: where the modules are. */
void capture_layout(struct image *image);

/* Fills in an image whose map has just been read. `own_state` is memory of the caller's that may hold blocks'
 * addresses, and must be no root. Returns 0 or -ENOMEM. */
int capture_image(const struct thread_list *threads, bool is_last, struct address_range own_state, struct image *image);

/* Every allocation so far, freed or not. */
struct handoff_count capture_allocations(const struct thread_list *threads);

#endif
