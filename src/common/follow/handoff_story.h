/* handoff_story: the chunks of a hand-off that `blame` and `follow` need to find a block again, and to tell its story.
 * Context: any. Declarations only.
 *
 * A "copy" is a word of memory that holds the block's address. A story's stacks are not sites but uint64_t addresses,
 * innermost first, each inside an instruction of some MODULE. The chunks after a STORY belong to it, and each PATH to
 * the USE, END or COUNT before it. */
#ifndef LEAKSCAN_COMMON_FOLLOW_HANDOFF_STORY_H
#define LEAKSCAN_COMMON_FOLLOW_HANDOFF_STORY_H

#include "common/handoff.h"

/* The earliest block of a definite record. See index/site_key.h. */
struct handoff_first_lost {
    uint32_t record;
    uint32_t num_callers;
    uint64_t site_key;
    uint64_t ordinal;
};

enum follow_problem {
    FOLLOW_WORKS,
    FOLLOW_HAS_NO_PLAN, /* The program was not started by the command. */
    FOLLOW_LACKS_CPU,
    FOLLOW_CANNOT_START,
    FOLLOW_IS_REFUSED,
    FOLLOW_HAS_NO_WATCHPOINTS,
    FOLLOW_LACKS_TRAPS, /* The program ignores SIGTRAP. */
    FOLLOW_MEETS_USER_FAULTS,
    FOLLOW_WAS_LOST, /* The follower has ended without an account. */
    FOLLOW_PROBLEM_COUNT,
};

enum follow_ending {
    NOT_ENDED,
    ENDED_WITH_PROGRAM,
    ENDED_FOR_BUDGET,
    ENDED_EARLY, /* The library has asked for that, or a signal has. */
    FOLLOW_ENDING_COUNT,
};

struct handoff_following {
    uint32_t problem;          /* enum follow_problem */
    int32_t error;             /* An errno, or 0. */
    uint32_t ending;           /* enum follow_ending */
    uint32_t is_first_process; /* Of the run, and not a child. */
};

enum target_state {
    TARGET_UNSEEN, /* Its call site has not allocated that many blocks. */
    TARGET_MISSED, /* It came when nothing could be followed. */
    TARGET_TRIED,
    TARGET_STATE_COUNT,
};

struct handoff_target {
    uint64_t site_key;
    uint32_t state; /* enum target_state */
    uint32_t unused;
};

/* Why the story may have a gap. */
enum story_flag {
    STORY_OVER_BUDGET = 1 << 0,
    STORY_CROWDED = 1 << 1, /* Some copy had no watchpoint. */
    STORY_LEFT_IN_REGISTER = 1 << 2,
    STORY_ASTRAY = 1 << 3,          /* A thread did not go the way that was foreseen. */
    STORY_CUT = 1 << 4,             /* Following had to end early. */
    STORY_SHOWN_TO_KERNEL = 1 << 5, /* A system call was given a copy. */
    STORY_HAS_COPY = 1 << 6,        /* One is still there, in a lost block or other dead memory. */
    STORY_HAS_VANISHED = 1 << 7,    /* The last copy has gone while nothing watched it. */
    STORY_UNMAPPED = 1 << 8,        /* A copy has gone with the mapping that it was in. */
};

struct handoff_story {
    uint32_t record; /* In the account: the block's slot. */
    uint32_t flags;  /* enum story_flag */
    uint64_t address;
};

/* The last use. Its frames follow. */
struct handoff_use {
    uint32_t owner;       /* The index of the outermost frame that had the pointer then. */
    uint32_t is_by_taker; /* It is only the last by the call that was handed a reference which was never given back. */
};

enum used_frame_flag {
    FRAME_HAS_ENDED = 1 << 0,
    FRAME_WAS_UNWOUND = 1 << 1,
    FRAME_RETURNED_IT = 1 << 2, /* The pointer was in the register for results, perhaps by chance. */
    FRAME_COULD_FREE = 1 << 3,  /* It was given the pointer, and some way through it frees that. */
    FRAME_COULD_KEEP = 1 << 4,  /* Likewise, but stores it outside the stack. */
    FRAME_DID_KEEP = 1 << 5,
    FRAME_DID_LOWER = 1 << 6, /* It has left what may be a reference count lower than it found it. */
};

struct handoff_used_frame {
    uint64_t address;
    uint64_t left;  /* The last jump before it returned, or the call that unwound it. Or 0. */
    uint32_t flags; /* enum used_frame_flag */
    uint32_t unused;
};

enum end_flag {
    END_IS_SINCE_USE = 1 << 0,
    END_IS_OF_VARIABLE = 1 << 1,    /* The copy was in the frame of the function that overwrote it. */
    END_IS_INTERIOR = 1 << 2,       /* It pointed into the middle of the block. */
    END_IS_UNREAD = 1 << 3,         /* The store that made it was the last use. */
    END_HAD_ODD_REFERENCE = 1 << 4, /* A count was raised for the copy, and has not fallen for it. */
};

/* The end of a copy. The latest comes first. With DROP_OVERWRITTEN a stack follows, and the last four fields are
 * unused. With DROP_FREED follow the addresses of jumps by which a tail call may have reached free, latest first, or
 * zeros. */
struct handoff_end {
    uint32_t how;   /* enum drop_way */
    uint32_t flags; /* enum end_flag */
    uint32_t allocated_site;
    uint32_t freed_site;
    uint64_t holder_offset;
    uint64_t holder_size;
};

/* What a path's last offset may stand for, if it goes past the type that the pointer points to. */
enum path_reach {
    REACH_TYPE,     /* Nothing: it may lead into another block. */
    REACH_POINTERS, /* An index into pointers. It stays within one block, but that may be a larger struct. */
    REACH_STRUCTS,  /* Any index, since the code has worked out an element's address. */
};

struct handoff_story_path {
    uint64_t address; /* See struct place_path. */
    uint32_t reach;   /* enum path_reach */
    uint32_t unused;
    struct handoff_path steps;
};

struct handoff_reference_count {
    uint64_t offset;
    int64_t final_value;
    uint32_t is_certain; /* Otherwise it is only a number that has moved by one. */
    uint32_t unused;
};

/* A stack follows. */
struct handoff_count_change {
    int64_t by;
    uint32_t is_first;
    uint32_t is_odd;
};

/* The stack of the rise follows, and then that of the fall. */
struct handoff_count_pair {
    uint64_t times;
    uint64_t rise_frame_count;
};

#endif
