#include "follow/story/counters.h"

#include <stdlib.h>

#include "report/base/arena.h"

enum {
    LARGEST_FIRST_VALUE = 256,
    MOST_UNCERTAIN_CHANGES = 1 << 16,
    MOST_CHANGES_BEFORE_END = 64,
    LONGEST_LAG = 32, /* In events. */
    MOST_CALLS_TO_RISE = 3,
};

static void clear(struct counter *counter, bool is_ruled_out)
{
    free(counter->changes);
    free(counter->paths);
    *counter = (struct counter){ .is_ruled_out = is_ruled_out };
}

void counters_release(struct counters *counters)
{
    for (size_t i = 0; i < LENGTH_OF(counters->items); i++)
        clear(&counters->items[i], false);
}

void counter_note_set(struct counter *counter, struct moment moment)
{
    clear(counter, counter->is_ruled_out || counter->has_fallen);
    counter->set = moment;
}

static void append(struct counter *counter, struct change change)
{
    const size_t count = counter->change_count++;

    if ((count & (count - 1)) == 0)
        counter->changes = reallocarray(counter->changes, 2 * count + 1, sizeof change);
    if (counter->changes == NULL)
        exit_out_of_memory();
    counter->changes[count] = change;
}

/* The count of a block that is lost has never fallen to 0. */
bool counter_note_store(struct counter *counter, uint16_t old_value, uint16_t new_value, struct change change)
{
    change.by = (int16_t)(new_value - old_value);
    if (counter->is_ruled_out || change.by == 0)
        return false;
    if (abs(change.by) != 1 || (counter->change_count == 0 && old_value > LARGEST_FIRST_VALUE)) {
        counter_note_set(counter, change.moment);
        return false;
    }
    if (counter->change_count == 0)
        counter->first_value = counter->value = old_value;
    counter->value += (int16_t)(new_value - (uint16_t)counter->value);
    counter->has_fallen |= change.by < 0;
    if (counter->value <= 0 || (!counter->is_certain && counter->change_count == MOST_UNCERTAIN_CHANGES)) {
        clear(counter, true);
        return false;
    }
    append(counter, change);
    return true;
}

void counters_note_end(struct counters *counters, uint64_t read_time, struct moment end)
{
    for (struct counter *counter = counters->items; counter < counters->items + LENGTH_OF(counters->items); counter++) {
        for (size_t back = 1; back <= lower_of(counter->change_count, MOST_CHANGES_BEFORE_END); back++) {
            struct holder *holder = &counter->changes[counter->change_count - back].holder;

            if (holder->read_time == read_time)
                holder->end = end;
        }
    }
}

struct change *counter_latest_rise(const struct counter *counter)
{
    if (counter == NULL || counter->change_count <= (counter->first_value == 0))
        return NULL;
    return counter->changes[counter->change_count - 1].by > 0 ? &counter->changes[counter->change_count - 1] : NULL;
}

/* The store may be a setter's, whose caller then takes the reference. */
bool rise_is_prompt(struct moment rise, struct moment store)
{
    const struct activation *common =
        rise.time - store.time <= LONGEST_LAG ? activation_common(rise.activation, store.activation) : NULL;

    return common != NULL && store.activation->depth <= common->depth + 1 &&
           rise.activation->depth <= common->depth + MOST_CALLS_TO_RISE;
}

bool rise_is_for_call(struct moment rise, struct moment entry, story_set story)
{
    const struct activation *caller = entry.activation->caller, *maker = rise.activation;

    if (caller == NULL || entry.time - rise.time > LONGEST_LAG)
        return false;
    while (maker->caller != NULL && maker->depth > caller->depth + 1)
        maker = maker->caller;
    return maker == caller || (maker->caller == caller && (maker == rise.activation || (maker->returned & story)));
}

bool rise_is_left_with_taker(const struct change *rise, story_set story)
{
    return rise->taker != NULL && rise->taker->has_ended && !((rise->taker->did_keep | rise->taker->returned) & story);
}

const struct counter *counters_find(const struct counters *counters)
{
    for (size_t i = 0; i < LENGTH_OF(counters->items); i++)
        if (counters->items[i].is_certain)
            return &counters->items[i];
    return NULL;
}

const struct counter *counters_guess(const struct counters *counters)
{
    const struct counter *certain = counters_find(counters);

    for (size_t i = 0; i < LENGTH_OF(counters->items) && certain == NULL; i++) {
        const struct counter *counter = &counters->items[i];

        if (counter->first_value <= 1 && (size_t)counter->first_value + counter->change_count > 1)
            return counter;
    }
    return certain;
}
