#include "follow/story/stories.h"

#include <stdlib.h>

static void fill_block_filter(struct stories *stories)
{
    const struct story *story;

    memset(stories->block_filter, 0, sizeof stories->block_filter);
    STORIES_FOR_EACH (story, stories, stories->live) {
        const uintptr_t first = story->block.start >> BLOCK_FILTER_SHIFT,
                        last = (story->block.end - 1) >> BLOCK_FILTER_SHIFT;

        for (uintptr_t stretch = first; stretch <= last && stretch < first + FILTER_SLOTS; stretch++)
            stories->block_filter[stretch % FILTER_SLOTS] = 1;
    }
}

struct story *stories_begin(struct stories *stories, unsigned slot, struct address_range block)
{
    struct story *story = &stories->items[slot];

    stories_forget(stories, slot);
    *story = (struct story){
        .block = block, .handle = block.start, .bit = (story_set)1 << slot, .first_activation = activation_count()
    };
    stories->live |= story->bit;
    stories->touched |= story->bit;
    fill_block_filter(stories);
    return story;
}

void stories_forget(struct stories *stories, unsigned slot)
{
    struct story *story = &stories->items[slot];

    for (size_t i = stories->copy_count; i-- > 0;)
        if (stories->copies[i].story == story)
            stories_remove_copy(stories, &stories->copies[i]);
    counters_release(&story->counters);
    stories->live &= ~story->bit;
    fill_block_filter(stories);
}

void stories_flag(struct stories *stories, story_set set, uint32_t flags)
{
    struct story *story;

    STORIES_FOR_EACH (story, stories, set & stories->live)
        story->flags |= flags;
}

struct story *stories_search(struct stories *stories, uintptr_t address)
{
    struct story *story;

    STORIES_FOR_EACH (story, stories, stories->live) {
        if (range_contains(story->block, address))
            return story;
    }
    return NULL;
}

static void count_in_filter(struct stories *stories, uintptr_t place, int by)
{
    for (uintptr_t word = place / WORD_BYTES; word <= (place + WORD_BYTES - 1) / WORD_BYTES; word++)
        stories->copy_filter[word % FILTER_SLOTS] = (uint16_t)(stories->copy_filter[word % FILTER_SLOTS] + by);
}

struct copy *stories_find_copy(struct stories *stories, uintptr_t place)
{
    for (size_t i = stories->copy_filter[place / WORD_BYTES % FILTER_SLOTS] != 0 ? stories->copy_count : 0; i-- > 0;)
        if (stories->copies[i].place == place)
            return &stories->copies[i];
    return NULL;
}

struct copy *stories_add_copy(struct stories *stories, struct copy copy)
{
    stories->touched |= copy.story->bit;
    if (stories->copy_count == MOST_COPIES) {
        copy.story->flags |= STORY_CROWDED;
        return NULL;
    }
    if (copy.frame != NULL)
        copy.frame->has_had_copies = true;
    count_in_filter(stories, copy.place, 1);
    stories->copies[stories->copy_count] = copy;
    return &stories->copies[stories->copy_count++];
}

void stories_remove_copy(struct stories *stories, struct copy *copy)
{
    stories->touched |= copy->story->bit;
    count_in_filter(stories, copy->place, -1);
    free(copy->paths);
    *copy = stories->copies[--stories->copy_count];
}

bool copy_is_intact(struct copy *copy, struct memory_cache *memory)
{
    const uintptr_t value = memory_cache_word(memory, copy->place);

    if (range_contains(copy->story->block, value))
        copy->value = value;
    return copy->value == value;
}

void stories_check_copies(struct stories *stories, struct memory_cache *memory)
{
    for (size_t i = stories->copy_count; i-- > 0;) {
        struct copy *copy = &stories->copies[i];

        if (copy_is_intact(copy, memory))
            continue;
        if (copy->frame == NULL && !copy->is_blameless && story_is_handle(copy->story, copy->value)) {
            if (memory_cache_fetch(memory, copy->place) == NULL)
                copy->story->flags |= STORY_UNMAPPED;
            else
                copy->story->vanishing_time = ++stories->time;
        }
        stories_remove_copy(stories, copy);
    }
}

/* A coroutine that has only been left may read its copies again. */
void stories_leave_activation(void *context, struct activation *activation)
{
    struct stories *stories = context;

    for (size_t i = activation->has_had_copies ? stories->copy_count : 0; i-- > 0;) {
        struct copy *copy = &stories->copies[i];

        if (copy->frame == activation && activation->has_ended) {
            stories_remove_copy(stories, copy);
        } else if (copy->frame == activation) {
            copy->frame = NULL;
            copy->is_blameless = true;
        }
    }
}

story_set stories_with_copies(const struct stories *stories)
{
    story_set found = 0;

    for (size_t i = 0; i < stories->copy_count; i++)
        found |= stories->copies[i].story->bit;
    return found;
}

bool stories_have_holder(const struct stories *stories, const struct story *story, const struct copy *except)
{
    for (const struct copy *copy = stories->copies; copy < stories->copies + stories->copy_count; copy++)
        if (copy != except && copy->story == story && copy->frame == NULL && !copy->is_blameless &&
            story_is_handle(story, copy->value))
            return true;
    return false;
}

/* The function that has stored the pointer elsewhere is now clearing its old place. */
static bool is_end_of_move(const struct stories *stories, const struct copy *copy, struct moment moment)
{
    return copy->moved_by != NULL &&
           (copy->was_moved_in_bulk ? !copy->moved_by->has_ended : copy->moved_by == moment.activation) &&
           stories_have_holder(stories, copy->story, copy);
}

/* A pointer into the middle of a block is mostly a cursor, which owns nothing. But it is all that an intrusive list
 * has. A variable's end matters only in the function that has the block, and not in one that it has lent the block to.
 */
static bool matters(const struct copy *copy)
{
    const struct story *story = copy->story;

    if (copy->is_blameless)
        return false;
    if (!story_is_handle(story, copy->value))
        return copy->frame == NULL && copy->value % WORD_BYTES == 0 && !story->has_had_lasting_handle;
    return copy->frame == NULL || story->owner == NULL || story->owner->has_ended ||
           copy->frame->depth <= story->owner->depth;
}

struct ending *stories_add_ending(const struct stories *stories, const struct copy *copy, enum drop_way how,
                                  struct moment moment)
{
    struct story *story = copy->story;

    if (copy->read_time != 0)
        counters_note_end(&story->counters, copy->read_time, moment);
    if (copy->read_time != 0 && copy->read_time == story->read_holder.read_time)
        story->read_holder.end = moment;
    if (!matters(copy) || is_end_of_move(stories, copy, moment))
        return NULL;
    story->ending_count = lower_of(story->ending_count + 1, MOST_ENDINGS);
    const bool is_unread =
        story->last_use.activation == copy->made.activation && story->last_use.address == copy->made.address;

    memmove(story->endings + 1, story->endings, (story->ending_count - 1) * sizeof *story->endings);
    story->endings[0] = (struct ending){
        .facts = { .how = how,
                   .flags = (copy->frame != NULL && copy->frame == moment.activation ? END_IS_OF_VARIABLE : 0) |
                            (story_is_handle(story, copy->value) ? 0 : END_IS_INTERIOR) |
                            (is_unread ? END_IS_UNREAD : 0) },
        .moment = moment,
        .origin = copy->frame == NULL ? copy->origin : (struct moment){ 0 }
    };
    return &story->endings[0];
}
