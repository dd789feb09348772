/* touched_pages: finds the pages of a block that may hold data, with few system calls.
 * Context: inside malloc.
 *
 * Asking the kernel (mincore) costs as much as reading some twenty pages. Reading a page that was never touched costs a
 * page fault, once: the kernel then maps its shared page of zeros there, which takes no memory. So a thread that has
 * asked several times, and found every page present, reads the next blocks without asking, and for longer each time.
 * One that keeps finding pages absent reads some of those too, at most one for each time that it has asked. A buffer
 * that is taken again and again thus soon needs no call, and memory that the allocator keeps giving back is not faulted
 * in. */
#ifndef LEAKSCAN_TRACK_BLOCKS_TOUCHED_PAGES_H
#define LEAKSCAN_TRACK_BLOCKS_TOUCHED_PAGES_H

#include "platform/platform.h"

enum {
    LARGEST_UNASKED_BYTES = 1 << 20
};

/* As platform_visit_residency(), but a run that is given as resident need not be: it can only be read. */
void touched_pages_visit(struct address_range range, residency_visitor *visit, void *context);

#endif
