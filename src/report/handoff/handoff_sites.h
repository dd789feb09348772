/* handoff_sites: builds the call sites of a hand-off from its modules, frames and types. Later chunks refer to all of
 * these by number.
 * Context: ordinary process. Each function that returns bool gives false for a damaged chunk. */
#ifndef LEAKSCAN_REPORT_HANDOFF_HANDOFF_SITES_H
#define LEAKSCAN_REPORT_HANDOFF_HANDOFF_SITES_H

#include "report/base/table.h"
#include "report/handoff/block_type.h"
#include "report/handoff/handoff_payload.h"

struct sent_site {
    struct stack *stack;
    const struct block_type *type; /* NULL unless the program described one. */
};

/* The position in each list is the number that the stream uses. */
struct handoff_sites {
    struct arena *arena;   /* The report's. */
    struct arena *scratch; /* For the lists, tables and types, which only the reading needs. */
    ARENA_LIST(struct loaded_module) modules;
    ARENA_LIST(struct sent_frame) frames;
    ARENA_LIST(struct block_type *) types;
    ARENA_LIST(struct sent_site) sites; /* Shapes too. */
    struct table modules_by_file;
    struct table locations_by_address;
    size_t most_frames; /* 0 if it was not sent. */
    struct location *allocators[FUNCTION_COUNT];
};

struct handoff_sites handoff_sites_start(struct arena *arena, struct arena *scratch);

/* Each takes the chunk of its name. */
bool handoff_sites_add_module(struct handoff_sites *sites, struct handoff_payload payload);
bool handoff_sites_add_frame(struct handoff_sites *sites, struct handoff_payload payload);
bool handoff_sites_add_type(struct handoff_sites *sites, struct handoff_payload payload);
bool handoff_sites_add_field(struct handoff_sites *sites, struct handoff_payload payload);
bool handoff_sites_set_limit(struct handoff_sites *sites, struct handoff_payload payload);
bool handoff_sites_add_site(struct handoff_sites *sites, struct handoff_payload payload);
bool handoff_sites_add_shape(struct handoff_sites *sites, struct handoff_payload payload);

/* Both return NULL for a number that has not been sent. */
const struct sent_site *handoff_sites_find(const struct handoff_sites *sites, uint32_t number);
struct module *handoff_sites_find_module(const struct handoff_sites *sites, uint32_t number);

/* In the last module so far that covers the address. Returns NULL if that is our library. */
struct location *handoff_sites_locate(struct handoff_sites *sites, uint64_t address);

/* Fills in `root`, with the module or the frame that `sent` names by number. */
bool handoff_sites_read_root(const struct handoff_sites *sites, const struct handoff_root *sent, struct root *root);

#endif
