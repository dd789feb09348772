/* handoff_payload: the body of one chunk of a hand-off. common/handoff.h lays the stream out.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_HANDOFF_HANDOFF_PAYLOAD_H
#define LEAKSCAN_REPORT_HANDOFF_HANDOFF_PAYLOAD_H

#include "report/base/escape.h"

/* A struct of fixed size, then a tail. Both are aligned for any of the hand-off's types, and last only until the next
 * chunk is read. */
struct handoff_payload {
    const void *head;
    const char *tail;
    size_t tail_size;
};

/* Returns a copy of the tail that is valid UTF-8. */
static inline const char *handoff_payload_text(struct arena *arena, struct handoff_payload payload)
{
    return escape_invalid_utf8(arena, payload.tail, payload.tail_size);
}

/* Returns an exact copy of the tail, with a NUL after it. */
static inline const char *handoff_payload_bytes(struct arena *arena, struct handoff_payload payload)
{
    return arena_string(arena, payload.tail, payload.tail_size);
}

#endif
