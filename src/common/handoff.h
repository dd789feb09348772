/* handoff: the raw result of a scan, as the library passes it to the leakscan command that writes the report. That is
 * the "helper", which the library starts, or the "client", `leakscan scan`.
 * Context: any. Declarations only.
 *
 * The stream is a run of chunks in the machine's byte order. A chunk is a struct handoff_chunk, `size_bytes` of
 * payload, and zeros up to a multiple of 8. It opens with PROCESS and closes with END; a stream without END is
 * incomplete. Readers skip tags they do not know. Modules, frames, sites, types and records are each numbered from
 * 0 in the order sent, and are sent before anything that refers to them. Text has no terminator and may hold any
 * byte but NUL. */
#ifndef LEAKSCAN_COMMON_HANDOFF_H
#define LEAKSCAN_COMMON_HANDOFF_H

#include <stdint.h>

#define HANDOFF_MAGIC UINT32_C(0x4c4b5343)
#define HANDOFF_VERSION 1
#define HANDOFF_NONE UINT32_MAX

/* `leakscan --helper=report` reads a stream from descriptor 0, a socket, and answers there with a struct
 * handoff_verdict once everything is written. Descriptor 1 is the main report's destination, already open, and
 * descriptor 2 is the program's original stderr; either may be /dev/null. The environment is the one that the
 * program started with, less LD_PRELOAD.
 *
 * `leakscan --helper=check SOURCE...` parses each argument as options, loads the suppression and baseline files they
 * name, and exits with 0, or with STATUS_CHECK_FAILED after a message. */
#define HANDOFF_HELPER_REPORT "--helper=report"
#define HANDOFF_HELPER_CHECK "--helper=check"

enum {
    STATUS_CHECK_FAILED = 125,
    STATUS_CANNOT_EXECUTE = 126,
    STATUS_NOT_FOUND = 127,
};

enum handoff_tag {
    HANDOFF_PROCESS = 1,     /* struct handoff_process */
    HANDOFF_ARGUMENT,        /* text: one word of the program's command line */
    HANDOFF_OPTIONS,         /* text: one source for options_parse_text(); a later source wins */
    HANDOFF_SUPPRESSIONS,    /* text: suppressions that the program itself supplies */
    HANDOFF_WARNING,         /* text: one sentence or two, without the "leakscan: " prefix */
    HANDOFF_MODULE,          /* struct handoff_module, then its absolute path */
    HANDOFF_FRAME,           /* struct handoff_frame */
    HANDOFF_TYPE,            /* struct handoff_type, then its name */
    HANDOFF_FIELD,           /* struct handoff_field, then its name */
    HANDOFF_SITE,            /* struct handoff_site, then uint32_t frame numbers, innermost first */
    HANDOFF_RECORD,          /* struct handoff_record */
    HANDOFF_OWNERSHIP,       /* struct handoff_ownership */
    HANDOFF_CONTENTS,        /* struct handoff_contents, then the block's first bytes */
    HANDOFF_BLAME,           /* struct handoff_blame */
    HANDOFF_WHY,             /* struct handoff_why, then struct handoff_why_step, nearest the root first */
    HANDOFF_RETAINER,        /* struct handoff_retainer */
    HANDOFF_END,             /* no payload */
    HANDOFF_CYCLE,           /* struct handoff_cycle, then struct handoff_cycle_part */
    HANDOFF_MEMORY_TAKER,    /* struct handoff_memory_taker */
    HANDOFF_METHOD,          /* struct handoff_method. Without one, the method is METHOD_TRACKED. */
    HANDOFF_SHAPE,           /* struct handoff_shape, then a class's mangled name. It takes the next site's number. */
    HANDOFF_SAMPLING,        /* struct handoff_sampling */
    HANDOFF_SAMPLE,          /* struct handoff_sample */
    HANDOFF_HEURISTIC,       /* struct handoff_heuristic */
    HANDOFF_MEMORY,          /* struct handoff_memory */
    HANDOFF_WHY_FOLD,        /* struct handoff_why_fold */
    HANDOFF_STACK_LIMIT,     /* struct handoff_stack_limit, before the sites */
    HANDOFF_REQUESTS,        /* struct handoff_requests */
    HANDOFF_MESSAGE,         /* struct handoff_message, then the text. A stream with one holds no scan. */
    HANDOFF_DESCRIPTOR_LIST, /* no payload: the open descriptors were listed, and each follows */
    HANDOFF_DESCRIPTOR,      /* struct handoff_descriptor, then its file's name, if it has one */
    HANDOFF_LOST_BLOCK,      /* struct handoff_lost_block */
    HANDOFF_LOST_LINKS,      /* uint64_t addresses of other lost blocks, which the last LOST_BLOCK points to */
    HANDOFF_FIRST_LOST,      /* struct handoff_first_lost. handoff_story.h has this and all that follow. */
    HANDOFF_FOLLOWING,       /* struct handoff_following, then struct handoff_target */
    HANDOFF_STORY,           /* struct handoff_story */
    HANDOFF_STORY_USE,       /* struct handoff_use, then struct handoff_used_frame */
    HANDOFF_STORY_END,       /* struct handoff_end */
    HANDOFF_STORY_PATH,      /* struct handoff_story_path */
    HANDOFF_STORY_COUNT,     /* struct handoff_reference_count */
    HANDOFF_STORY_CHANGE,    /* struct handoff_count_change */
    HANDOFF_STORY_PAIR,      /* struct handoff_count_pair */
    HANDOFF_TAG_LIMIT,
};

struct handoff_chunk {
    uint32_t tag;
    uint32_t size_bytes;
};

enum leak_kind {
    LEAK_DEFINITE,
    LEAK_INDIRECT,
    LEAK_POSSIBLE,
    LEAK_REACHABLE,
    LEAK_KIND_COUNT,
};

enum leak_heuristic {
    HEURISTIC_STDSTRING,
    HEURISTIC_LENGTH64,
    HEURISTIC_NEWARRAY,
    HEURISTIC_MULTIPLEINHERITANCE,
    HEURISTIC_HEADER,
    HEURISTIC_TAGBITS,
    HEURISTIC_HASHBROWN,
    HEURISTIC_COUNT,
    MEMCHECK_HEURISTIC_COUNT = HEURISTIC_HEADER, /* The first ones are memcheck's. */
};

enum scan_trigger {
    TRIGGER_EXIT,
    TRIGGER_FATAL_SIGNAL, /* An unhandled signal that ends it: the last report of the process, like TRIGGER_EXIT. */
    TRIGGER_SIGNAL,
    TRIGGER_INTERVAL,
    TRIGGER_COMMAND, /* leakscan scan PID */
    TRIGGER_CALL,    /* leakscan_check() */
    TRIGGER_SCOPE,   /* leakscan_scope_end(): only blocks allocated inside the scope */
    TRIGGER_COUNT,
};

/* Who has listed the blocks, and where the memory was. */
enum scan_method {
    METHOD_TRACKED,  /* The library, from the program's start. */
    METHOD_ATTACHED, /* The allocator, with stacks for the blocks since `leakscan attach`. */
    METHOD_OUTSIDE,  /* The allocator of a running process. */
    METHOD_CORE,     /* The allocator, in a core file. */
    METHOD_SAMPLED,  /* The allocator, with stacks for the blocks that the library has sampled. */
    METHOD_COUNT,
};

/* The entry point that a block came from, with its linker name. */
#define ALLOCATION_FUNCTIONS(X)                                                                       \
    X(MALLOC, "malloc")                                                                               \
    X(CALLOC, "calloc")                                                                               \
    X(REALLOC, "realloc")                                                                             \
    X(REALLOC_OF_NULL, "malloc") /* As memcheck shows it. */                                          \
    X(REALLOCARRAY, "reallocarray")                                                                   \
    X(MEMALIGN, "memalign")                                                                           \
    X(POSIX_MEMALIGN, "posix_memalign")                                                               \
    X(ALIGNED_ALLOC, "aligned_alloc")                                                                 \
    X(VALLOC, "valloc")                                                                               \
    X(PVALLOC, "pvalloc")                                                                             \
    X(NEW, "_Znwm")                                                                                   \
    X(NEW_ARRAY, "_Znam")                                                                             \
    X(NEW_NOTHROW, "_ZnwmRKSt9nothrow_t")                                                             \
    X(NEW_ARRAY_NOTHROW, "_ZnamRKSt9nothrow_t")                                                       \
    X(NEW_ALIGNED, "_ZnwmSt11align_val_t")                                                            \
    X(NEW_ARRAY_ALIGNED, "_ZnamSt11align_val_t")                                                      \
    X(NEW_ALIGNED_NOTHROW, "_ZnwmSt11align_val_tRKSt9nothrow_t")                                      \
    X(NEW_ARRAY_ALIGNED_NOTHROW, "_ZnamSt11align_val_tRKSt9nothrow_t")                                \
    X(MALLOCX, "mallocx")                                                                             \
    X(RALLOCX, "rallocx")                                                                             \
    X(POOL_ALLOC, "leakscan_pool_alloc")                                                              \
    X(FREE, "free") /* Only in the stack of a blamed free. */                                         \
    X(MMAP, "mmap")                                                                                   \
    X(MREMAP, "mremap")                                                                               \
    X(REQUEST, "client_request") /* A client request. Its stack has no such frame, as in memcheck. */ \
    X(OPEN, "open")              /* Any call that makes a descriptor. */

enum allocation_function {
#define X(name, symbol) FUNCTION_##name,
    ALLOCATION_FUNCTIONS(X)
#undef X
    FUNCTION_COUNT
};

enum handoff_process_flag {
    PROCESS_COMPLETE = 1 << 0,      /* Without it, warnings say what was not checked. */
    PROCESS_SCANNED = 1 << 1,       /* Without it no scan ran: there are no records, and totals must not be shown. */
    PROCESS_HAS_PREVIOUS = 1 << 2,  /* The records' `previous` fields hold the process's previous scan. */
    PROCESS_SILENT = 1 << 3,        /* child-silent-after-fork: give the verdict, and write nothing. */
    PROCESS_SPARES_STDERR = 1 << 4, /* A child that has a log: warnings go there alone. */
};

struct handoff_count {
    uint64_t bytes;
    uint64_t blocks;
};

struct handoff_process {
    uint32_t magic;
    uint32_t version;
    uint32_t pid;
    uint32_t parent_pid;
    uint32_t trigger;  /* enum scan_trigger */
    uint32_t signal;   /* For TRIGGER_FATAL_SIGNAL. */
    uint32_t sequence; /* From 1. */
    uint32_t flags;    /* enum handoff_process_flag */
    uint64_t time_ns;  /* Since the Unix epoch. */
    uint64_t uptime_ns;
    uint64_t pause_ns;
    uint64_t mark_ns;
    struct handoff_count allocated; /* Every allocation so far, freed or not. */
};

/* With any method but METHOD_TRACKED, the process's `allocated` is not known. */
struct handoff_method {
    uint32_t method; /* enum scan_method */
    uint32_t unused;
};

/* The `sample` option was on. */
struct handoff_sampling {
    uint64_t mean_bytes;
    uint32_t has_every_block; /* The allocator has listed the blocks that were not chosen. */
    uint32_t unused;
};

/* Some blocks of a record that `sample` has chosen by chance, all of one size and shape. */
struct handoff_sample {
    uint32_t record;
    uint32_t lookalike_record; /* Of that shape and the same kind, or HANDOFF_NONE. */
    uint64_t block_size;       /* As requested. */
    uint64_t blocks;
};

struct handoff_module {
    uint64_t bias; /* Address in the process minus address in the ELF file. */
    uint64_t start;
    uint64_t end;
    uint32_t is_leakscan; /* The module is libleakscan.so. */
    uint32_t build_id_size;
    uint8_t build_id[64];
};

struct handoff_frame {
    uint64_t address; /* Inside the call instruction, so ready to look up. */
    uint32_t module;  /* Or HANDOFF_NONE. */
    uint32_t unused;
};

/* The first frame of a site stands for `function`: name it from there, not from the module's symbols. */
struct handoff_site {
    uint32_t function; /* enum allocation_function */
    uint32_t type;     /* Or HANDOFF_NONE. */
};

struct handoff_stack_limit {
    uint32_t most_frames; /* A site with as many may have been cut. */
    uint32_t unused;
};

enum shape_kind {
    SHAPE_BINARY,
    SHAPE_TEXT,
    /* An object with a vtable. The name is the one in its std::type_info, such as "7Session". A class that was compiled
     * without RTTI has none, and is known only by the symbol, if any, that covers `vtable`. */
    SHAPE_CLASS,
    SHAPE_KIND_COUNT,
};

/* A "shape" stands in for the site of blocks that have no stack: it is their size, and what they seem to hold. */
struct handoff_shape {
    uint64_t block_size; /* Usable bytes. */
    uint32_t kind;       /* enum shape_kind */
    uint32_t module;     /* That holds the vtable, or HANDOFF_NONE. */
    uint64_t vtable;     /* The object's first word, for SHAPE_CLASS. */
};

enum handoff_record_flag {
    RECORD_CYCLE = 1 << 0, /* A leader (scanner/leaders.h) is pointed to by a block that it owns, or by itself. */
};

/* All blocks of one kind from one site. A record whose blocks have gone since the previous scan has a zero count. */
struct handoff_record {
    uint32_t site;
    uint32_t kind;          /* enum leak_kind */
    uint32_t flags;         /* enum handoff_record_flag */
    uint32_t growth_streak; /* How many scans in a row, ending with this one, found more bytes than the one before. */
    uint64_t lowest_address;
    struct handoff_count direct;
    uint64_t indirect_bytes;
    struct handoff_count previous;
    uint64_t previous_indirect_bytes;
    struct handoff_count by_heuristic[MEMCHECK_HEURISTIC_COUNT]; /* Parts of `direct`, for reachable records. */
};

/* The part of a reachable record that is owed to one of the heuristics that memcheck lacks. Several add up. */
struct handoff_heuristic {
    uint32_t record;
    uint32_t heuristic; /* enum leak_heuristic */
    struct handoff_count count;
};

enum memory_part {
    MEMORY_HEAP_IN_USE,        /* Heap blocks, with the allocator's headers and padding. */
    MEMORY_ALLOCATOR_FREE,     /* The rest of the allocator's memory. */
    MEMORY_ANONYMOUS_MAPPINGS, /* Those that are none of the other parts. */
    MEMORY_STACKS,
    MEMORY_FILES, /* Code, data and other mapped files. */
    MEMORY_LEAKSCAN,
    MEMORY_PART_COUNT,
};

/* Where the process's resident bytes are. The parts add up to all of them. */
struct handoff_memory {
    uint64_t parts[MEMORY_PART_COUNT];
    uint64_t previous_parts[MEMORY_PART_COUNT]; /* At the previous scan, if `has_previous`. */
    uint32_t has_previous;
    uint32_t unused;
};

/* The part of an indirect record that hangs from the leaders of a definite record. */
struct handoff_ownership {
    uint32_t leader_record;
    uint32_t owned_record;
    struct handoff_count count;
};

/* Those leaders of a definite record that lie on cycles through blocks of the same call sites. */
struct handoff_cycle {
    uint32_t record;
    uint32_t unused;
    struct handoff_count leaders;
};

/* What they own of one indirect record, or with `is_member` how much of that lies on the cycles. */
struct handoff_cycle_part {
    uint32_t record;
    uint32_t is_member;
    struct handoff_count count;
};

/* A module that has asked the kernel for memory as an allocator would, and is not the allocator that is watched. */
struct handoff_memory_taker {
    uint32_t module;
    uint32_t unused;
};

/* One block of a definite or indirect record. Only a program that is linked with `leakscan-lsan` sends these. */
struct handoff_lost_block {
    uint32_t record;
    uint32_t has_unknown_code; /* Some frame of its stack is in no module that is still loaded. */
    uint64_t address;
    uint64_t size_bytes;
};

struct handoff_contents {
    uint32_t record;
    uint32_t unused;
    uint64_t address;
    uint64_t block_size;
};

struct handoff_type {
    uint64_t size_bytes;
};

enum handoff_field_kind {
    FIELD_POINTER,
    FIELD_SIGNED,
    FIELD_UNSIGNED,
    FIELD_FLOAT,
    FIELD_BOOL,
    FIELD_TEXT,
    FIELD_BYTES,
    FIELD_KIND_COUNT,
};

struct handoff_field {
    uint32_t type;
    uint32_t kind; /* enum handoff_field_kind */
    uint64_t offset;
    uint64_t size_bytes;
};

enum handoff_blame_flag {
    BLAME_SEVERAL_HOLDERS = 1 << 0, /* Other freed blocks held the pointer before this one. */
};

/* The last freed or shrunk block that held a pointer to blocks of a definite record. A copy of the pointer in a
 * variable may have outlived it. A record can have several, most blocks first. */
struct handoff_blame {
    uint32_t record;
    uint32_t allocated_site; /* Of the holder. */
    uint32_t freed_site;
    uint16_t flags;       /* enum handoff_blame_flag */
    uint16_t holder_size; /* 0 if it is not known, or if they differ. */
    uint64_t offset;      /* Of the pointer in the holder; the lowest, if they differ. */
    uint64_t blocks;      /* How many of the record's blocks this explains. */
};

/* How the last pointer to a followed block went. */
enum drop_way {
    DROP_OVERWRITTEN,
    DROP_RETURNED, /* It was in a function's variables alone. */
    DROP_FREED,    /* With the block that held it. */
    DROP_COUNTED,  /* The block has a reference count, which did not fall to zero. */
    DROP_WAY_COUNT,
};

enum path_root {
    PATH_FROM_REGISTER,
    PATH_FROM_FRAME, /* A word in a function's stack frame. */
    PATH_FROM_GLOBAL,
    PATH_ROOT_COUNT,
};

enum {
    MOST_PATH_OFFSETS = 2
};

/* Leads from a root to a place. With no offset the root is the place. Each offset is added to the pointer that is read
 * from the place so far. */
struct handoff_path {
    uint16_t root;            /* enum path_root */
    uint16_t register_number; /* DWARF's. */
    uint32_t offset_count;
    /* With PATH_FROM_FRAME: the root's address, less each of the things that DWARF may count from. */
    int64_t from_call_frame; /* The caller's stack pointer. */
    int64_t from_stack_pointer;
    int64_t from_frame_pointer;
    uint64_t offsets[MOST_PATH_OFFSETS];
};

enum handoff_root_kind {
    ROOT_GLOBAL,   /* `address` is in the data of `module`. */
    ROOT_STACK,    /* Of `thread`; `frame` is the function whose frame holds `address`, or HANDOFF_NONE. */
    ROOT_REGISTER, /* Of `thread`; `name` is the register, and `frame` the function that uses it. */
    ROOT_TLS,      /* Of `thread`. */
    ROOT_MAPPING,  /* `address` is `offset` bytes into a mapping called `name`, which may be empty. */
    ROOT_DECLARED, /* A range or block that the program declared through leakscan.h. */
    ROOT_KERNEL,   /* A word that the kernel holds for the program; `name` says where. */
    ROOT_KIND_COUNT,
};

struct handoff_root {
    uint32_t kind; /* enum handoff_root_kind */
    uint32_t thread;
    uint32_t module; /* Or HANDOFF_NONE. */
    uint32_t frame;  /* Or HANDOFF_NONE. */
    uint64_t address;
    uint64_t offset;
    char name[64]; /* Ends with NUL. */
};

/* The shortest chain from a root to a block of a reachable or possible record. */
struct handoff_why {
    uint32_t record;
    uint32_t unused;
    struct handoff_root root;
};

/* A block between the root and the record's block, or `count` blocks in a row from one site. */
struct handoff_why_step {
    uint32_t site;
    uint32_t unused;
    uint64_t offset; /* Of the pointer that leads on. */
    uint64_t count;
};

/* How a chain was shortened at one of its steps. It follows the record's WHY. */
struct handoff_why_fold {
    uint32_t record;
    uint32_t step;
    uint64_t omitted_blocks; /* Left out before the step. */
    uint64_t run_length;     /* This many steps, from this one on, repeat. Or 0. */
    uint64_t run_count;
};

/* One of the roots that retain the most bytes, largest first. A block counts for the root nearest to it. */
struct handoff_retainer {
    struct handoff_root root;
    struct handoff_count count;
};

/* Which records the check of a client request is about: all, or those that differ so from the previous scan's. */
enum request_kind {
    REQUEST_NONE, /* The scan has some other cause. */
    REQUEST_ANY,
    REQUEST_INCREASED,
    REQUEST_CHANGED,
    REQUEST_NEW,
    REQUEST_MESSAGE,
    REQUEST_KIND_COUNT,
};

enum handoff_requests_flag {
    REQUESTS_HAVE_WRITTEN = 1 << 0, /* So an XML report has been begun. */
    REQUESTS_HAVE_CHECKED = 1 << 1,
    REQUESTS_HAVE_FAILED = 1 << 2, /* Some check was incomplete. */
    REQUESTS_HAVE_WAIVED = 1 << 3, /* The program itself has changed to leak-check=no. */
};

/* The client request that has caused this stream, and what the process's earlier ones came to. */
struct handoff_requests {
    uint32_t kind;  /* enum request_kind */
    uint32_t flags; /* enum handoff_requests_flag */
    uint64_t errors;
};

/* From VALGRIND_PRINTF. */
struct handoff_message {
    uint32_t site; /* Or HANDOFF_NONE. */
    uint32_t unused;
};

enum descriptor_origin {
    DESCRIPTOR_OPENED,
    DESCRIPTOR_INHERITED,
    DESCRIPTOR_UNSEEN, /* No wrapper of ours has made it. */
    DESCRIPTOR_ORIGIN_COUNT,
};

struct handoff_descriptor {
    uint32_t number;
    uint32_t origin; /* enum descriptor_origin */
    uint32_t site;   /* Or HANDOFF_NONE. */
    uint32_t is_socket;
    char function[24]; /* That the program called. Ends with NUL. */
    /* A socket's own struct sockaddr and its peer's, cut or padded with zeros. */
    uint8_t address[112];
    uint8_t peer[32];
};

/* The command's answer, once it has written the report. */
struct handoff_verdict {
    uint32_t magic;
    uint32_t complete; /* The check was whole, and every file that was asked for is written. */
    uint64_t errors;
    struct handoff_count totals[LEAK_KIND_COUNT]; /* After suppressions. */
    struct handoff_count suppressed;
};

#endif
