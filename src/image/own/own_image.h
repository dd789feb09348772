/* own_image: an image whose memory is this process's. That is the program's own in the scan process, which shares it,
 * and a copy of it in a snapshot.
 * Context: threads stopped, or a snapshot. */
#ifndef LEAKSCAN_IMAGE_OWN_OWN_IMAGE_H
#define LEAKSCAN_IMAGE_OWN_OWN_IMAGE_H

#include "image/image.h"

struct own_image {
    struct image image;
    bool may_open_files; /* See stored_pages.h. */
};

/* Sets up the view of memory, and empty lists that take their memory from scan_memory. The map is still to be read, and
 * then to be opened with readable_memory_open(). */
void own_image_begin(struct own_image *own, bool may_open_files);

#endif
