/* tracked_sites: copies the sites that an attached library has recorded, under their own numbers. The program may have
 * damaged them, so each is checked.
 * Context: any, threads stopped included. */
#ifndef LEAKSCAN_LISTING_TRACKED_SITES_H
#define LEAKSCAN_LISTING_TRACKED_SITES_H

#include "index/table_directory.h"
#include "listing/site_table.h"

/* `table` is empty. Returns false if the library's tables make no sense. */
bool tracked_sites_copy(const struct memory_view *memory, const struct table_directory *directory,
                        struct site_table *table);

#endif
