/* handoff_stories: reads what a hand-off says of `follow`, and says why a record has no story.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_HANDOFF_HANDOFF_STORIES_H
#define LEAKSCAN_REPORT_HANDOFF_HANDOFF_STORIES_H

#include "report/handoff/handoff_sites.h"
#include "report/model/drop_clues.h"

struct handoff_stories {
    struct report *report;
    struct handoff_sites *sites;
    struct handoff_following following;
    ARENA_LIST(struct handoff_target) targets;
    struct drop *drop;        /* Of the last STORY, or NULL. */
    struct clue_paths *paths; /* Where the next PATH goes, or NULL. */
};

/* The size of the struct that a chunk with this tag starts with, or 0 if it is not for this module. */
size_t handoff_stories_head_size(uint32_t tag);

/* Returns false for a damaged chunk. */
bool handoff_stories_add(struct handoff_stories *stories, uint32_t tag, struct handoff_payload payload);

/* After the last chunk. */
void handoff_stories_finish(const struct handoff_stories *stories);

#endif
