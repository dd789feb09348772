/* root_places: made-up addresses for the roots that have none in the process. The scanner knows a pointer's "place"
 * only as an address, so these lie above any real one, and root_names tells them apart by that.
 * Context: any. Declarations only. */
#ifndef LEAKSCAN_ANALYSE_ROOT_PLACES_H
#define LEAKSCAN_ANALYSE_ROOT_PLACES_H

#include "platform/platform.h"

/* Word N of the image's kernel_words lies N words above this. */
#define PLACE_OF_KERNEL_WORDS ((uintptr_t)1 << 62)

/* The context of the image's thread N lies N contexts above this. */
#define PLACE_OF_CONTEXTS ((uintptr_t)1 << 63)

#endif
