#include "follow/story/count_events.h"

#include <limits.h>

enum {
    MOST_COUNTER_TRIALS = 8
};

static void note_rise(const struct scene *scene, struct story *story, struct counter *counter, struct moment moment)
{
    struct copy *stored = stories_find_copy(scene->stories, story->stored_place);

    story->rise_time = moment.time;
    story->risen = counter;
    if (stored != NULL && rise_is_prompt(moment, stored->made))
        stored->origin = stored->made;
}

static void note_change(const struct scene *scene, struct story *story, struct counter *counter, uintptr_t place)
{
    const struct change *change = &counter->changes[counter->change_count - 1];
    const struct exploration exploration = events_exploration_for(scene, story);

    if (counter->change_count > 1 && scene_is_in_call(scene, change[-1].taker))
        counter->changes[counter->change_count - 2].taker = NULL;
    if (change->by > 0)
        note_rise(scene, story, counter, change->moment);
    if (counter->paths == NULL && counter->change_count <= MOST_COUNTER_TRIALS && counter->value > 1)
        counter->paths = events_keep_paths(scene, story, place);
    if (!counter->is_certain && change->by < 0 && (counter->trials++ < MOST_COUNTER_TRIALS || counter->value == 1))
        counter->is_certain = counter->trials < MOST_SEARCHES && explorer_is_spared(scene->machine, &exploration);
    if (counter->paths == NULL && counter->is_certain && counter->change_count == 1)
        counter->paths = events_keep_paths(scene, story, place);
}

/* A fall is on behalf of a holder if a call that is still under way has read the pointer from that. */
void count_events_store_in_block(const struct scene *scene, struct story *story, struct address_range written,
                                 uint64_t old_value)
{
    const size_t first = written.start - story->block.start, size_bytes = written.end - written.start;
    struct change change = { .moment = events_moment(scene) };

    if (scene_is_in_call(scene, story->last_read.activation))
        change.holder = story->read_holder;
    for (size_t offset = align_down(first, COUNTER_BYTES); offset < lower_of(first + size_bytes, COUNTED_BYTES);
         offset += COUNTER_BYTES) {
        struct counter *counter = &story->counters.items[offset / COUNTER_BYTES];
        uint16_t value = 0;

        (void)memory_cache_read(scene->machine->memory, story->block.start + offset, &value, sizeof value);
        if (size_bytes <= WORD_BYTES && (first | size_bytes) % COUNTER_BYTES == 0) {
            if (counter->set.activation == NULL)
                counter->set = change.moment;
            if (counter_note_store(counter, (uint16_t)(old_value >> (offset - first) * CHAR_BIT), value, change))
                note_change(scene, story, counter, story->block.start + offset);
        } else if (counter->change_count == 0 || value != (uint16_t)counter->value) {
            counter_note_set(counter, change.moment);
        }
    }
}
