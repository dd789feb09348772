/* partner_thread: gives an image of this process a second thread to mark with, where there is a second processor.
 * Context: a process of the library's own, whose faults end all of its threads. */
#ifndef LEAKSCAN_IMAGE_OWN_PARTNER_THREAD_H
#define LEAKSCAN_IMAGE_OWN_PARTNER_THREAD_H

#include "image/own/own_image.h"

struct partner_thread {
    struct image_partner partner;
    struct own_image *first;
    struct own_image second;
    _Atomic uint32_t id; /* The kernel clears it as the thread ends. */
};

/* Sets own->image.partner. The thread is started only when marking has gone on for long. */
void partner_thread_offer(struct partner_thread *thread, struct own_image *own);

#endif
