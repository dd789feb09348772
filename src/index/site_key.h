/* site_key: names a call site in a way that holds in every run of the same binaries. With a block's "ordinal", the
 * number of blocks that its thread had allocated there before, that finds the block again.
 * Context: any. Saved reports hold these keys, so the hash must not change. */
#ifndef LEAKSCAN_INDEX_SITE_KEY_H
#define LEAKSCAN_INDEX_SITE_KEY_H

#include "index/records.h"
#include "index/stable_array.h"

/* The arrays are those of a block source. `own_code` is an address in our library, whose frames are left out. */
uint64_t site_key_of(const struct site *site, const struct stable_array *frames, const struct stable_array *modules,
                     uintptr_t own_code);

#endif
