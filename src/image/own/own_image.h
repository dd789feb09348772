/* own_image: an image whose memory is this process's. That is the program's own in the scan process, which shares it,
 * and a copy of it in a snapshot.
 * Context: threads stopped, or a snapshot. */
#ifndef LEAKSCAN_IMAGE_OWN_OWN_IMAGE_H
#define LEAKSCAN_IMAGE_OWN_OWN_IMAGE_H

#include "image/image.h"

struct own_image {
    struct image image;
    bool may_open_files;          /* See stored_pages.h. */
    struct address_range checked; /* The mapping that a checked read was last in, if all of it is safe to read. */
};

/* Sets up the view of memory, and empty lists that take their memory from scan_memory. The map is still to be read, and
 * then to be opened with readable_memory_open(). */
void own_image_begin(struct own_image *own, bool may_open_files);

/* From now on the view gives NULL for any bytes that cannot be read, as a walk of a corrupt heap needs. */
void own_image_check_reads(struct own_image *own);

#endif
