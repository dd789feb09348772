#include "follow/story/count_pairs.h"

#include <stdlib.h>

#include "report/base/table.h"

/* So many open rises are looked at, at each end of the list and on each side of a holder's making. */
enum {
    NEIGHBOURS = 8,
    MOST_COMPARED_FRAMES = 32,
    NO_BOND = -2,
};

struct rise {
    struct moment moment;
    bool is_first;
    const struct change *change; /* NULL for a value that was set. */
};

/* The reasons to think that a fall undoes a rise, weightiest first. More is better in each. */
struct likeness {
    int64_t shared_depth; /* Of the innermost call that has made both, or has made the fall and ended its holder. */
    /* With a holder: the rise that was made for it is the one nearest to its making, in calls and then in time. Without
     * one: the function in which both lie gives back a reference that it has been handed. */
    int64_t bond;
    int64_t nearness;
};

struct matcher {
    struct arena *arena;
    story_set story;
    struct rise *open; /* By time. */
    size_t open_count;
    struct table changes_by_stack;
    struct table pairs_by_stacks;
    struct count_summary summary;
};

static int64_t shared_depth(struct moment left, struct moment right)
{
    const struct activation *common = activation_common(left.activation, right.activation);

    return common != NULL ? (int64_t)common->depth : -1;
}

/* 2 if the rise was made at that depth or came back to it as a result, 1 if by a function called from there, or else 0.
 */
static int64_t handing_of(const struct matcher *matcher, struct rise rise, int64_t depth)
{
    const struct activation *call = rise.moment.activation;

    if (call->depth <= depth)
        return 2;
    while (call->depth > depth + 1 && call->caller != NULL)
        call = call->caller;
    if ((call->returned & matcher->story) && (rise.is_first || call != rise.moment.activation))
        return 2;
    return rise.is_first || call == rise.moment.activation;
}

static struct likeness likeness_to_holder(struct moment rise, struct moment origin, int64_t depth, int64_t end_depth)
{
    const int64_t lead = (int64_t)(origin.time - rise.time);

    if (lead < 0 && !rise_is_prompt(rise, origin))
        return (struct likeness){ depth, NO_BOND, -lead };
    return (struct likeness){ depth > end_depth ? depth : end_depth, shared_depth(rise, origin), -llabs(lead) };
}

static struct likeness likeness_of(const struct matcher *matcher, struct rise rise, const struct change *fall)
{
    const struct holder *holder = &fall->holder;
    const int64_t depth = shared_depth(rise.moment, fall->moment);

    if (rise.change != NULL && rise_is_left_with_taker(rise.change, matcher->story))
        return (struct likeness){ depth, NO_BOND, (int64_t)rise.moment.time };
    if (holder->origin.activation == NULL)
        return (struct likeness){ depth, handing_of(matcher, rise, depth), (int64_t)rise.moment.time };
    return likeness_to_holder(rise.moment, holder->origin, depth,
                              holder->end.activation != NULL ? shared_depth(holder->end, fall->moment) : -1);
}

static int compare_likeness(struct likeness left, struct likeness right)
{
    if (left.shared_depth != right.shared_depth)
        return COMPARE(left.shared_depth, right.shared_depth);
    return left.bond != right.bond ? COMPARE(left.bond, right.bond) : COMPARE(left.nearness, right.nearness);
}

static size_t count_before(const struct matcher *matcher, uint64_t time)
{
    size_t low = 0, high = matcher->open_count;

    while (low < high) {
        const size_t middle = (low + high) / 2;

        if (matcher->open[middle].moment.time < time)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* A match is sure if a call, or a holder, sets it apart from every other. */
static size_t choose_rise(const struct matcher *matcher, const struct change *fall, bool *is_sure)
{
    const size_t centres[] = { 0, count_before(matcher, fall->holder.origin.time), matcher->open_count };
    struct likeness best = { INT64_MIN, 0, 0 }, second = best;
    size_t chosen = 0, index = 0;

    for (size_t part = 0; part < LENGTH_OF(centres); part++) {
        for (index = higher_of(index + NEIGHBOURS, centres[part]) - NEIGHBOURS;
             index < lower_of(centres[part] + NEIGHBOURS, matcher->open_count); index++) {
            const struct likeness likeness = likeness_of(matcher, matcher->open[index], fall);

            if (compare_likeness(likeness, best) > 0) {
                second = best;
                best = likeness;
                chosen = index;
            } else if (compare_likeness(likeness, second) > 0) {
                second = likeness;
            }
        }
    }
    *is_sure =
        best.shared_depth > second.shared_depth || (fall->holder.origin.activation != NULL && best.bond > second.bond);
    return chosen;
}

static uint64_t hash_stack(struct moment moment)
{
    uint64_t hash = hash_add(HASH_START, &moment.address, sizeof moment.address);
    const struct activation *call = moment.activation;

    for (size_t count = 0; call != NULL && count < MOST_COMPARED_FRAMES; call = call->caller, count++)
        hash = hash_add(hash, &call->return_address, sizeof call->return_address);
    return hash;
}

static struct handoff_count_change *total_of(struct matcher *matcher, struct moment moment, bool is_rise)
{
    const uint64_t key[] = { hash_stack(moment), is_rise };
    struct change_total *total = table_find_or_create(&matcher->changes_by_stack, key, sizeof key, sizeof *total);

    if (total->first.activation == NULL)
        LIST_APPEND(matcher->arena, matcher->summary.changes, total);
    if (total->first.activation == NULL || moment.time < total->first.time)
        total->first = moment;
    return &total->sum;
}

static void list_rise(struct matcher *matcher, struct rise rise, bool is_odd)
{
    struct handoff_count_change *sum = total_of(matcher, rise.moment, true);

    sum->by++;
    sum->is_first |= rise.is_first;
    sum->is_odd |= is_odd;
    if (is_odd)
        LIST_APPEND(matcher->arena, matcher->summary.odd_times, rise.moment.time);
    if (is_odd && rise.change != NULL && rise_is_left_with_taker(rise.change, matcher->story))
        matcher->summary.handed = rise.change;
}

static struct pair_total *pair_of(struct matcher *matcher, struct moment rise, struct moment fall)
{
    const uint64_t key[] = { hash_stack(rise), hash_stack(fall) };
    struct pair_total *pair = table_find_or_create(&matcher->pairs_by_stacks, key, sizeof key, sizeof *pair);

    if (pair->rise.activation == NULL) {
        *pair = (struct pair_total){ rise, fall, 0 };
        LIST_APPEND(matcher->arena, matcher->summary.pairs, pair);
    }
    return pair;
}

static void match(struct matcher *matcher, const struct change *fall)
{
    bool is_sure = false;

    if (matcher->open_count > 0) {
        const size_t chosen = choose_rise(matcher, fall, &is_sure);
        const struct rise rise = matcher->open[chosen];

        memmove(&matcher->open[chosen], &matcher->open[chosen + 1], (--matcher->open_count - chosen) * sizeof rise);
        if (is_sure)
            pair_of(matcher, rise.moment, fall->moment)->times++;
        else
            list_rise(matcher, rise, false);
    }
    if (!is_sure)
        total_of(matcher, fall->moment, false)->by--;
}

/* Two stacks that have moved the count equally often, and more than once, are a pair however each fall was matched. Any
 * odd reference is then that of the earliest rise that is left. */
static void fold_equal_totals(struct matcher *matcher)
{
    bool has_lost_odd = false;

    LIST_FOR_EACH (fall, matcher->summary.changes) {
        for (size_t i = 0; (*fall)->sum.by < -1 && i < matcher->summary.changes.count; i++) {
            struct change_total *rise = matcher->summary.changes.items[i];

            if (rise->sum.by != -(*fall)->sum.by || rise->sum.is_first)
                continue;
            pair_of(matcher, rise->first, (*fall)->first)->times += (uint64_t)rise->sum.by;
            has_lost_odd |= rise->sum.is_odd;
            rise->sum.by = (*fall)->sum.by = 0;
        }
    }

    struct change_total **totals = matcher->summary.changes.items, *earliest = NULL;
    size_t kept = 0;

    for (size_t i = 0; i < matcher->summary.changes.count; i++) {
        if (totals[i]->sum.by > 0 && (earliest == NULL || totals[i]->first.time < earliest->first.time))
            earliest = totals[i];
        if (totals[i]->sum.by != 0)
            totals[kept++] = totals[i];
    }
    matcher->summary.changes.count = kept;
    if (has_lost_odd) {
        matcher->summary.odd_times.count = 0;
        matcher->summary.handed = NULL;
    }
    if (has_lost_odd && earliest != NULL)
        earliest->sum.is_odd = true;
}

static int compare_changes(const void *left_item, const void *right_item)
{
    const struct change_total *left = *(struct change_total *const *)left_item,
                              *right = *(struct change_total *const *)right_item;

    return left->sum.is_odd != right->sum.is_odd ? COMPARE(right->sum.is_odd, left->sum.is_odd)
                                                 : COMPARE(left->first.time, right->first.time);
}

static int compare_pairs(const void *left_item, const void *right_item)
{
    const struct pair_total *left = *(struct pair_total *const *)left_item,
                            *right = *(struct pair_total *const *)right_item;

    return left->times != right->times ? COMPARE(right->times, left->times)
                                       : COMPARE(left->rise.time, right->rise.time);
}

bool count_pairs_is_for_odd_rise(const struct count_summary *summary, const struct counter *counter,
                                 struct moment origin)
{
    struct likeness best = { INT64_MIN, 0, 0 };
    uint64_t time = 0;

    for (size_t i = counter->first_value == 0; i <= counter->change_count; i++) {
        const struct change change = i == 0 ? (struct change){ counter->set, .by = 1 } : counter->changes[i - 1];
        const struct likeness likeness = change.by > 0 ? likeness_to_holder(change.moment, origin, 0, 0) : best;

        if (compare_likeness(likeness, best) > 0) {
            best = likeness;
            time = change.moment.time;
        }
    }
    LIST_FOR_EACH (odd_time, summary->odd_times) {
        if (*odd_time == time)
            return true;
    }
    return false;
}

struct count_summary count_pairs_summarise(struct arena *arena, const struct counter *counter, story_set story)
{
    struct matcher matcher = { arena, story, .changes_by_stack.arena = arena, .pairs_by_stacks.arena = arena };

    matcher.open = arena_allocate(arena, counter->change_count + (size_t)counter->first_value, sizeof *matcher.open);
    while (matcher.open_count < (size_t)counter->first_value)
        matcher.open[matcher.open_count++] = (struct rise){ counter->set, true, NULL };
    for (size_t i = 0; i < counter->change_count; i++) {
        const struct change *change = &counter->changes[i];

        if (change->by > 0)
            matcher.open[matcher.open_count++] =
                (struct rise){ change->moment, i == 0 && counter->first_value == 0, change };
        else
            match(&matcher, change);
    }
    for (size_t i = 0; i < matcher.open_count; i++)
        list_rise(&matcher, matcher.open[i], true);
    fold_equal_totals(&matcher);
    LIST_SORT(matcher.summary.changes, compare_changes);
    LIST_SORT(matcher.summary.pairs, compare_pairs);
    return matcher.summary;
}
