/* made_up_process: an image and a block source for a process that does not exist. None of its addresses is mapped in
 * the test, so code that uses one as a pointer faults. */
#ifndef LEAKSCAN_TESTS_UNIT_LIBRARY_MADE_UP_PROCESS_H
#define LEAKSCAN_TESTS_UNIT_LIBRARY_MADE_UP_PROCESS_H

#include "analyse/analysis.h"
#include "suites.h"

/* Its mappings, by rising address. */
enum area {
    AREA_CODE,
    AREA_DATA, /* Of the same module. */
    AREA_BREAK,
    AREA_ARENA_HEAP, /* Aligned as the heap of a second arena is, but blank. */
    AREA_PRIVATE,
    AREA_SHARED,
    AREA_STORED, /* A file, of which nothing is in memory. */
    AREA_LIBC_DATA,
    AREA_STACK,
    AREA_COUNT
};

enum {
    AREA_PAGES = 4,
    MADE_UP_THREAD_ID = 4321,
};

struct made_up_process {
    struct image image;
    struct block_source blocks;
    struct options options;
    struct warnings warnings;
    struct analysis analysis;
    struct platform_thread_context context; /* Of its one thread, whose stack pointer is halfway up AREA_STACK. */
    unsigned fetch_count;                   /* How often stored pages were asked for. */

    char *bytes[AREA_COUNT];
    uintptr_t next_block;
    struct block_tree heap_tree, pool_tree;
    struct stable_array sites, frames, modules, declared_roots;
};

/* How many more allocations of the analysis succeed. */
extern size_t made_up_allocations_left;

struct made_up_process *made_up_create(size_t page_bytes);

struct address_range made_up_range(const struct made_up_process *process, enum area area);
uintptr_t made_up_address(const struct made_up_process *process, enum area area, size_t offset);
void *made_up_bytes(const struct made_up_process *process, uintptr_t address);
void made_up_store(struct made_up_process *process, uintptr_t address, uintptr_t value);

/* A new site, whose one frame is new too. */
uint32_t made_up_add_site(struct made_up_process *process, unsigned flags);
void made_up_add_block_at(struct block_tree *tree, uintptr_t start, size_t size, uint32_t site);
/* A block in the break area, from a site of its own. */
uintptr_t made_up_add_block(struct made_up_process *process, size_t size);

/* Sets process->analysis up, and takes its first step. */
int made_up_begin(struct made_up_process *process);
/* Takes its last two steps. */
int made_up_finish(struct made_up_process *process);
/* All of them, which must succeed. */
void made_up_analyse(struct made_up_process *process);

/* The record that has the blocks of this block's site. There must be exactly one. */
const struct handoff_record *made_up_record(const struct made_up_process *process, uintptr_t block);
uint32_t made_up_record_number(const struct made_up_process *process, uintptr_t block);

/* The payload of the detail with this tag after `skipped` others, or NULL. */
const void *made_up_detail(const struct made_up_process *process, enum handoff_tag tag, size_t skipped);
size_t made_up_detail_bytes(const void *payload);

#endif
