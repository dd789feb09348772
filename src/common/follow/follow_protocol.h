/* follow_protocol: how the library works with the "follower", the process that traces the program for `follow`.
 * Context: any. Declarations only. Both come from one installation, so none of this is kept between releases.
 *
 * The command that starts the program names the "targets": the allocations to follow. At the first of them the library
 * runs `leakscan --helper=follow PID DESK`. The follower answers on descriptor 1 with a struct handoff_following.
 * From then on the library sends it "notes" of what the allocator does, and before a scan asks for its "account": the
 * chunks of a hand-off that tell each block's story (handoff_story.h). */
#ifndef LEAKSCAN_COMMON_FOLLOW_FOLLOW_PROTOCOL_H
#define LEAKSCAN_COMMON_FOLLOW_FOLLOW_PROTOCOL_H

#include <stdatomic.h>

#include "platform/base/addresses.h"

#define HANDOFF_HELPER_FOLLOW "--helper=follow"

/* The option origin-follow lists the targets as KEY.ORDINAL, in hexadecimal, each followed by this. */
#define FOLLOW_TARGET_END '/'

enum {
    MOST_FOLLOW_TARGETS = 48,
    FOLLOW_SLOTS = 64, /* A followed block has one for as long as it lives. */
    FOLLOW_ACCOUNT_BYTES = 8 << 20,
};

/* The functions of libc's whose effects the follower knows, and so need not work out instruction by instruction. */
#define KNOWN_ROUTINES(X) \
    X(memchr)             \
    X(memcmp)             \
    X(memcpy)             \
    X(memmove)            \
    X(mempcpy) X(memset) X(stpcpy) X(strchr) X(strchrnul) X(strcmp) X(strcpy) X(strlen) X(strncmp) X(strnlen) X(strrchr)

enum known_routine {
#define X(name) ROUTINE_##name,
    KNOWN_ROUTINES(X)
#undef X
    ROUTINE_COUNT
};

enum follow_request {
    FOLLOW_GO_ON,
    FOLLOW_GIVE_ACCOUNT,
    FOLLOW_FINISH,  /* Give it, and let the program go, which is ending. */
    FOLLOW_GIVE_UP, /* Likewise, though it is not. */
};

/* It lies in the library's memory. The library sets `request`, and waits until the follower has set it back. */
struct follow_desk {
    uint64_t own_bytes;
    uint64_t budget_ns;
    struct address_range library;
    struct address_range libc;
    struct address_range loader;    /* Empty if it is libc, as with musl. */
    struct address_range allocator; /* One other than libc's. */
    uintptr_t routines[ROUTINE_COUNT];
    uintptr_t account; /* Room for FOLLOW_ACCOUNT_BYTES. */
    uint64_t account_bytes;
    _Atomic uint32_t request; /* enum follow_request */
    _Atomic uint32_t ending;  /* enum follow_ending. The follower sets it after its last account. */
};

enum follow_note_kind {
    NOTE_ALLOCATED, /* `range` is the block of `slot`. */
    NOTE_FREED,     /* The block of `slot`. */
    NOTE_RELEASED,  /* `range` is a part of the block `holder` that is about to be freed or cut off. */
    NOTE_MOVED,     /* The allocator has put at `range` what was at `holder.start`, or else a new block's address. */
};

/* The library queues PRIVATE_SIGNAL to its own thread, with SCAN_TOKEN_FOLLOW_NOTE and the note's address as the
 * secret. If the follower has gone, our handler gets the signal and does nothing. */
struct follow_note {
    uint32_t is_taken; /* Set by the follower. */
    uint32_t kind;     /* enum follow_note_kind */
    uint32_t slot;
    uint32_t allocated_site; /* Of the holder, like the next. */
    uint32_t freed_site;
    struct address_range range;
    struct address_range holder;
};

#endif
