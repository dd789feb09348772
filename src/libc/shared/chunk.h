/* chunk: what a block's header says of it.
 * Context: inside malloc. Declarations only. */
#ifndef LEAKSCAN_LIBC_SHARED_CHUNK_H
#define LEAKSCAN_LIBC_SHARED_CHUNK_H

#include "platform/base/addresses.h"

struct libc_chunk {
    size_t
        usable_bytes; /* Unless it is mapped: the header of those has meant different things in different releases. */
    size_t total_bytes;
    bool is_mapped; /* It has pages of its own. */
};

#endif
