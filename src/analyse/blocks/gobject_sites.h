/* gobject_sites: recognises the blocks that GObject allocates. It puts private data in front of instances, classes and
 * closures, so every pointer to them is an interior one, and they would count as possibly lost. It tells memcheck where
 * they really start, with VALGRIND_MALLOCLIKE_BLOCK, but only under Valgrind. So here any pointer into such a block
 * counts as one to its start.
 * Context: any, threads stopped included. */
#ifndef LEAKSCAN_ANALYSE_BLOCKS_GOBJECT_SITES_H
#define LEAKSCAN_ANALYSE_BLOCKS_GOBJECT_SITES_H

#include "index/block_source.h"

/* Module numbers, or NO_MODULE. */
struct gobject_modules {
    uint32_t glib;
    uint32_t gobject;
};

struct gobject_modules gobject_sites_find_modules(const struct block_source *blocks);
/* Whether the site is a call of GLib's allocation functions from GObject's own code. */
bool gobject_sites_include(const struct block_source *blocks, struct gobject_modules modules, const struct site *site);

#endif
