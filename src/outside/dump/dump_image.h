/* dump_image: presents a dump to the listing and the analysis.
 * Context: ordinary process. */
#ifndef LEAKSCAN_OUTSIDE_DUMP_DUMP_IMAGE_H
#define LEAKSCAN_OUTSIDE_DUMP_DUMP_IMAGE_H

#include "outside/dump/runtime.h"

struct dump_image {
    struct image image;
    struct dump *dump;
    const struct runtime *runtime;
    struct list anonymous;     /* See struct libc_walk. */
    struct list words_in_hand; /* See struct listing. */
    bool is_out_of_memory;
};

/* `image` must stay where it is. Returns 0 or -ENOMEM. */
int dump_image_make(struct dump *dump, const struct runtime *runtime, struct dump_image *image);

#endif
