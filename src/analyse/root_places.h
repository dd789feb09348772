/* root_places: addresses for the roots that have none in the process. They lie above any real address.
 * Context: any. Declarations only. */
#ifndef LEAKSCAN_ANALYSE_ROOT_PLACES_H
#define LEAKSCAN_ANALYSE_ROOT_PLACES_H

#include "platform/platform.h"

/* Word N of the image's kernel_words lies N words above this. */
#define PLACE_OF_KERNEL_WORDS ((uintptr_t)1 << 62)

/* The context of the image's thread N lies N contexts above this. */
#define PLACE_OF_CONTEXTS ((uintptr_t)1 << 63)

#endif
