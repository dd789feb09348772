/* findings: what a scan found. A "record" is the total of the blocks with one call site and one kind, and a "detail" is
 * anything else that the report needs. The hand-off carries only the sites and frames that these refer to, so those get
 * new numbers here.
 * Context: any, threads stopped included. */
#ifndef LEAKSCAN_ANALYSE_FINDINGS_H
#define LEAKSCAN_ANALYSE_FINDINGS_H

#include "image/image.h"
#include "index/block_source.h"

/* Maps a site's or frame's number to 1 plus its number in the hand-off, and back. */
struct numbering {
    uint32_t *sent_numbers;
    uint32_t limit;
    struct list originals; /* Of uint32_t. */
};

struct findings {
    const struct image *image;
    const struct block_source *blocks;
    list_allocator *allocate;

    struct list records;      /* Of struct handoff_record. */
    uint32_t *record_numbers; /* For each site and kind, 1 plus the record's index. */
    struct numbering sites;
    struct numbering frames;
    /* Of struct code_module: the block source's first ones, under their own numbers, and then others. */
    struct list modules;
    uint32_t source_module_count;
    uint32_t own_module; /* Of blocks->entry_code. */
    struct list details; /* Bytes: whole chunks that follow the records. */
    bool has_previous;
    bool is_out_of_memory;           /* Set by any function here that fails. What they return is then safe but wrong. */
    struct handoff_record discarded; /* Given in place of a record that cannot be added. */
};

/* Returns NULL if memory runs out. */
struct findings *findings_create(const struct image *image, const struct block_source *blocks,
                                 list_allocator *allocate);

/* Each takes the block source's number, and gives the hand-off's. */
uint32_t findings_site(struct findings *findings, uint32_t site);
uint32_t findings_frame(struct findings *findings, uint32_t frame);
/* The module that holds an address, or HANDOFF_NONE. */
uint32_t findings_module(struct findings *findings, uintptr_t address);
/* Likewise, but only among those that are listed already. */
uint32_t findings_find_module(const struct findings *findings, uintptr_t address);

uint32_t findings_module_of_frame(const struct findings *findings, const struct code_frame *frame);

/* Returns HANDOFF_NONE if there is no such record. */
uint32_t findings_find_record(const struct findings *findings, uint32_t site, enum leak_kind kind);
/* Adds the record if need be. The pointer is valid until the next one is added. */
struct handoff_record *findings_record(struct findings *findings, uint32_t site, enum leak_kind kind);

static inline struct handoff_record *findings_record_at(const struct findings *findings, size_t index)
{
    return (struct handoff_record *)findings->records.items + index;
}

/* The block source's number for a record's site. */
static inline uint32_t findings_site_of(const struct findings *findings, const struct handoff_record *record)
{
    return ((const uint32_t *)findings->sites.originals.items)[record->site];
}

void findings_add_detail(struct findings *findings, enum handoff_tag tag, const void *head, size_t head_bytes,
                         const void *tail, size_t tail_bytes);

#endif
