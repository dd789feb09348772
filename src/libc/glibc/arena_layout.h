/* arena_layout: where things lie in an arena (struct malloc_state in malloc.c) and in a heap's header. An arena is
 * known by the address of its first bin, since what comes before the bins differs between releases.
 * Context: any. Declarations only. */
#ifndef LEAKSCAN_LIBC_GLIBC_ARENA_LAYOUT_H
#define LEAKSCAN_LIBC_GLIBC_ARENA_LAYOUT_H

#include "platform/platform.h"

/* A heap is aligned to its largest size. That is 64 MiB, or with the tunable glibc.malloc.hugetlb four huge pages
 * (heap_max_size in arena.c). */
#define SMALLEST_HEAP_ALIGNMENT (4 * HUGE_PAGE_BYTES)
#define USUAL_HEAP_ALIGNMENT ((uintptr_t)64 << 20)
#define LARGEST_HEAP_ALIGNMENT ((uintptr_t)4 << 30)

/* An arena has in a row: a lock and flags, the fast bins, two more words, the bins, and a struct arena_tail. Each bin
 * is two words, which point to the first and the last chunk of its list. */
enum {
    BIN_COUNT = 127,
    WORDS_BEFORE_BINS = 2, /* The top chunk and the last remainder. */
    MOST_FAST_BINS = 10,   /* In the versions that have them. */
    MOST_BYTES_BEFORE_BINS = 128,
    LARGEST_HEAP_HEADER_BYTES = 128,
};

struct arena_head {
    int32_t lock;
    int32_t flags;
};

enum {
    ARENA_IS_SCATTERED = 0x2 /* NONCONTIGUOUS_BIT: not all of its memory is from the break area. */
};

struct arena_tail {
    uint32_t bin_map[4];
    uintptr_t next; /* The start of the next arena, in a ring. */
    uintptr_t next_free;
    size_t thread_count;
    size_t system_bytes;
    size_t most_system_bytes;
};

/* heap_info in arena.c. */
struct heap_header {
    uintptr_t arena; /* Follows the header of the arena's first heap. */
    uintptr_t previous_heap;
    size_t size_bytes;
    size_t writable_bytes;
};

#endif
