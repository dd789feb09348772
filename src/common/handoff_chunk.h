/* handoff_chunk: lays out one chunk of a hand-off stream.
 * Context: any. */
#ifndef LEAKSCAN_COMMON_HANDOFF_CHUNK_H
#define LEAKSCAN_COMMON_HANDOFF_CHUNK_H

#include <stddef.h>

#include "common/handoff.h"

/* The payload is `head` and then `tail`. Each piece of the chunk goes to `put`. */
static inline void handoff_chunk_put(void (*put)(void *context, const void *bytes, size_t size_bytes), void *context,
                                     enum handoff_tag tag, const void *head, size_t head_bytes, const void *tail,
                                     size_t tail_bytes)
{
    static const char padding[sizeof(uint64_t)];
    const struct handoff_chunk chunk = { tag, (uint32_t)(head_bytes + tail_bytes) };

    put(context, &chunk, sizeof chunk);
    put(context, head, head_bytes);
    put(context, tail, tail_bytes);
    put(context, padding, -chunk.size_bytes % sizeof padding);
}

#endif
