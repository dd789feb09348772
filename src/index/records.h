/* records: what is known of a block besides its place. Each block names a site, a site lists frames, and a frame lies
 * in a module, all by number.
 * Context: any. Declarations only. */
#ifndef LEAKSCAN_INDEX_RECORDS_H
#define LEAKSCAN_INDEX_RECORDS_H

#include "common/handoff.h"
#include "scanner/heap.h"

enum {
    SITE_NONE = 0,
    SITE_WITHOUT_STACK = 1, /* For a signal handler that allocates while its thread is adding a site. */
    MOST_FRAMES = 500,
};

enum site_flag {
    SITE_OF_LOADER = 1 << 0,
    SITE_OF_ALLOCATOR = 1 << 1, /* An allocator other than libc's has called malloc for itself. */
    SITE_IGNORED = 1 << 2,      /* By leakscan_ignore() or leakscan_disable(). */
    SITE_CARRIES_POOL = 1 << 3, /* The block is a carrier: see pool_blocks in block_source.h. */
    SITE_IS_SHAPE = 1 << 4,     /* It has no frames, and stands for a struct block_shape. */
    SITE_IS_DRAWN = 1 << 5,     /* `sample` has chosen the block by chance, so it stands for others. */
    /* With `sample`, no block: it notes an address that was given to leakscan_ignore(). */
    SITE_IS_NOTE = 1 << 6,
};

/* A call stack that has allocated, with what else its blocks have in common. Every field but `number` is part of the
 * site's identity. */
struct site {
    uint32_t number;
    /* The value of a counter when the blocks were allocated. It rises as a leakscan.h scope begins, and with
     * inherited=no in a forked child, so that a scan can leave out the blocks from before. */
    uint32_t epoch;
    /* 0, or 1 plus the number of a declared_type. With SITE_CARRIES_POOL it is instead the count of bytes before the
     * first pool block, and with SITE_IS_SHAPE the shape's number. */
    uint32_t type;
    uint16_t frame_count;
    uint8_t function; /* enum allocation_function */
    uint8_t flags;
    uint32_t frames[]; /* Innermost first. */
};

/* All that is known of blocks that only the allocator has listed. See struct handoff_shape. */
struct block_shape {
    size_t size;
    uintptr_t vtable;       /* Or 0. */
    const char *class_name; /* Or NULL. */
    uint32_t kind;          /* enum shape_kind */
    uint32_t flags;         /* Of its site. */
};

/* This frame stands for all code outside any module. It ends the stack. */
enum {
    FRAME_UNKNOWN_CODE = 0
};

#define NO_MODULE HANDOFF_NONE

struct code_frame {
    /* The frame's code is looked up at this minus 1, inside the call. So if a signal and not a call has left the frame,
     * this is the address of the interrupted instruction plus 1. */
    uintptr_t return_address;
    uint32_t module; /* Or NO_MODULE. */
};

/* The program or a shared library. It is remembered after it is unloaded, for the stacks that passed through it. */
struct code_module {
    struct address_range span;
    uintptr_t bias; /* Address in the process minus address in the ELF file. */
    _Atomic bool is_loaded;
    bool takes_memory; /* It has asked the kernel for memory as an allocator would, and is not the one that we watch. */
    const char *path;
    size_t build_id_size;
    uint8_t build_id[sizeof((struct handoff_module *)0)->build_id];
};

struct declared_field {
    const char *name;
    struct handoff_field facts;
};

/* From leakscan_set_type(). It is a copy, since the program's description may be in a plugin that is unloaded. */
struct declared_type {
    const char *name;
    struct scan_layout layout;
    const struct declared_field *fields;
    size_t field_count;
};

/* The last freed or shrunk block that held a pointer to some block. */
struct blame {
    uint32_t allocated_site; /* Of the holder. */
    uint32_t freed_site;
    size_t offset;        /* Of the pointer in the holder. */
    uint16_t holder_size; /* 0 for one that is too large, or of too odd a size, to be a struct with a pointer. */
    bool has_earlier_holder;
};

/* Whether its blocks are mappings, from `track-mappings`. They have no header of an allocator's. */
static inline bool allocates_mapping(enum allocation_function function)
{
    return function == FUNCTION_MMAP || function == FUNCTION_MREMAP;
}

static inline bool allocates_array(enum allocation_function function)
{
    return function == FUNCTION_NEW_ARRAY || function == FUNCTION_NEW_ARRAY_NOTHROW ||
           function == FUNCTION_NEW_ARRAY_ALIGNED || function == FUNCTION_NEW_ARRAY_ALIGNED_NOTHROW;
}

#endif
