/* entry_extensions: the functions that other allocators offer beside malloc, whose blocks mix with malloc's.
 * Context: inside malloc.
 *
 * They are not exported, because programs detect jemalloc by whether these names exist. Their callers are redirected
 * instead, and only when the allocator has them. */
#ifndef LEAKSCAN_TRACK_ENTRY_ENTRY_EXTENSIONS_H
#define LEAKSCAN_TRACK_ENTRY_ENTRY_EXTENSIONS_H

#include "track/program/symbol_redirect.h"

/* Sets *count. No two have the same target. */
const struct symbol_redirect *entry_extensions_list(size_t *count);

#endif
