/* table_directory: tells the command where a library of ours keeps its tables, so that it can read them from outside.
 * The command finds the directory by its magic words, in the data of a module with PRESENCE_MAPPING in its name.
 * Context: any. Declarations only.
 *
 * A service may stay attached while leakscan is upgraded. So the version covers all that the command reads through the
 * directory: the block tree, stable arrays, sites, frames, modules and the list of our mappings. Whoever changes one of
 * those must raise it, and keep a reader for the versions before. Version 1 has no compact tier, and ends with
 * `attach`. Versions 1 and 2 are for addresses of 47 bits. */
#ifndef LEAKSCAN_INDEX_TABLE_DIRECTORY_H
#define LEAKSCAN_INDEX_TABLE_DIRECTORY_H

#include "index/block_source.h"

#define DIRECTORY_MAGIC                                            \
    {                                                              \
        UINT64_C(0x6e6163736b61656c), UINT64_C(0xd1c7a3f05be49826) \
    }

enum {
    DIRECTORY_VERSION = 3,
    MOST_HOOKS = 64,
};

_Static_assert(sizeof(struct block_tree) == 589840 && sizeof(struct stable_array) == 192 && sizeof(struct site) == 16 &&
                   sizeof(struct code_frame) == 16 && sizeof(struct code_module) == 112,
               "these are a part of DIRECTORY_VERSION");

/* A function of the allocator's, and the entry point that stands in for it while the process is attached. */
struct hook {
    uintptr_t real;
    uintptr_t entry;
};

enum attach_result {
    ATTACH_STARTED,
    ATTACH_OUT_OF_MEMORY,
    ATTACH_OWN_MALLOC,
    ATTACH_SANITIZER,
    ATTACH_NO_UNWINDER,
};

/* The part that only libleakscan-attach.so fills in. */
struct attach_controls {
    /* For the command to call on a thread at a safe point. The first returns an enum attach_result. */
    uintptr_t start;      /* long start(const struct link_map *libunwind, long num_callers, long scrubs, long sample) */
    uintptr_t stop;       /* void stop(void) */
    uintptr_t libunwind;  /* As given to the first start. */
    uint64_t is_tracking; /* From a start to the next stop. */
    /* The command's to write: whether the hooks are in place, and what it keeps from one scan to the next. */
    uint64_t is_hooked;
    struct address_range history;
    uint64_t hook_count;
    struct hook hooks[MOST_HOOKS];
};

/* Each uintptr_t is an address in the process. */
struct table_directory {
    uint64_t magic[2];
    uint64_t version;
    struct address_range own_mappings; /* Words for platform_own_mapping_of(). Empty until tracking has started. */
    uintptr_t blocks;                  /* A struct block_tree. */
    uintptr_t sites;                   /* A struct stable_array as in a block source, like the next two. */
    uintptr_t frames;
    uintptr_t modules;
    uintptr_t entry_code;
    uintptr_t problem; /* A pointer, which is NULL unless tracking has had to stop. */
    uint64_t num_callers;
    struct attach_controls attach;
    uint64_t sample_bytes; /* The `sample` option, if attached. */
    uintptr_t samples;     /* A struct sample_table, which has the blocks in place of the tree if that is on. */
};

static inline bool directory_is_readable(const struct table_directory *directory)
{
    return directory->version >= 1 && directory->version <= DIRECTORY_VERSION;
}

struct table_sizes {
    unsigned tier_count;
    unsigned address_bits;
};

static inline struct table_sizes directory_sizes(const struct table_directory *directory)
{
    return (struct table_sizes){ directory->version == 1 ? TIER_COMPACT : TIER_COUNT,
                                 directory->version <= 2 ? ADDRESS_BITS - 1 : ADDRESS_BITS };
}

static inline uint64_t directory_sample_bytes(const struct table_directory *directory)
{
    return directory->version == 1 ? 0 : directory->sample_bytes;
}

#endif
