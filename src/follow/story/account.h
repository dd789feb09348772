/* account: writes the stories as chunks of a hand-off.
 * Context: the follower. */
#ifndef LEAKSCAN_FOLLOW_STORY_ACCOUNT_H
#define LEAKSCAN_FOLLOW_STORY_ACCOUNT_H

#include "follow/story/stories.h"

struct account {
    char *bytes; /* Room for FOLLOW_ACCOUNT_BYTES. */
    size_t size_bytes;
};

/* A chunk that does not fit is left out. */
void account_add(struct account *account, enum handoff_tag tag, const void *head, size_t head_bytes, const void *tail,
                 size_t tail_bytes);

/* `flags` are added to the story's own. */
void account_add_heading(struct account *account, const struct stories *stories, const struct story *story,
                         uint32_t flags);
/* The rest of it. */
void account_add_story(struct account *account, const struct story *story);

#endif
