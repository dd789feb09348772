/* dump: a process at one moment, held outside it: copied from a running one, or read from a core file.
 * Context: ordinary process. Nothing in it can be trusted. */
#ifndef LEAKSCAN_OUTSIDE_DUMP_DUMP_H
#define LEAKSCAN_OUTSIDE_DUMP_DUMP_H

#include <elf.h>

#include "image/image.h"

/* Memory that the dump holds. */
struct dump_extent {
    struct address_range range;
    const char *bytes; /* Aligned to a word, if the range is. */
};

struct dump_thread {
    uint32_t id;
    uint64_t blocked_signals;
    struct platform_call call; /* Its number is negative if the thread was in none. */
    struct platform_thread_context context;
};

struct dump {
    list_allocator *allocate;
    const struct cpu_model *cpu;
    uintptr_t page_bytes;
    pid_t process_id;
    pid_t parent_id;
    int signal; /* That ended it, or 0. */
    uint64_t time_ns;
    uint64_t uptime_ns;
    uint64_t pause_ns;
    struct list arguments; /* Of char *, ending with NULL. */
    uintptr_t entry_point;
    uintptr_t first_stack; /* Any address in the first thread's stack. */

    struct memory_map map;
    /* Of struct dump_extent, by rising address. A mapped page that is in none reads as zeros, unless it is a
     * "constant": one of a file's private, read-only mappings. Those are fetched when they are needed. */
    struct list extents;
    struct list threads; /* Of struct dump_thread, by rising id. */
    struct kernel_words kernel_words;

    void *source; /* For the next two. */
    bool (*fetch_page)(void *source, const struct mapping *mapping, uintptr_t page, char *bytes);
    /* Needed if map.stored has anything. As in struct image, and adds the extents. */
    int (*fetch_stored)(void *source, struct dump *dump, struct list *fetched);
    bool fetches_all; /* Every mapping is treated as a constant. For a look at a process that runs on. */

    size_t last_extent;
    struct dump_mirror *mirrors; /* One for each mapping, once any is needed. */
};

/* It is of this machine's CPU and page size, until the caller says otherwise. */
struct dump dump_start(list_allocator *allocate);

/* Its context is the dump, which must stay where it is, with its mappings unchanged. */
struct memory_view dump_view(struct dump *dump);

/* Notes what the dump needs of the vector that the kernel gave the program as it started. */
void dump_take_auxiliary_value(struct dump *dump, const Elf64_auxv_t *entry);

/* Gives NULL unless one extent holds the whole range. */
const void *dump_held_bytes(struct dump *dump, struct address_range range);

/* Joins it to the last one if it can. Returns 0 or -ENOMEM. */
int dump_add_extent(struct dump *dump, struct dump_extent extent);

static inline struct dump_thread *dump_threads_end(const struct dump *dump)
{
    return (struct dump_thread *)dump->threads.items + dump->threads.count;
}

#endif
