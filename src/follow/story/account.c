#include "follow/story/account.h"

#include "common/handoff_chunk.h"
#include "follow/story/count_pairs.h"

/* With these, every story fits. */
enum {
    MOST_STACK_FRAMES = 64,
    MOST_CHANGES = 64,
    MOST_PAIRS = 64,
};

static void put(void *context, const void *bytes, size_t size_bytes)
{
    struct account *account = context;

    if (size_bytes > 0)
        memcpy(account->bytes + account->size_bytes, bytes, size_bytes);
    account->size_bytes += size_bytes;
}

void account_add(struct account *account, enum handoff_tag tag, const void *head, size_t head_bytes, const void *tail,
                 size_t tail_bytes)
{
    if (sizeof(struct handoff_chunk) + head_bytes + tail_bytes + sizeof(uint64_t) <=
        FOLLOW_ACCOUNT_BYTES - account->size_bytes)
        handoff_chunk_put(put, account, tag, head, head_bytes, tail, tail_bytes);
}

/* Returns how many there are. */
static size_t list_addresses(struct moment moment, uint64_t addresses[MOST_STACK_FRAMES])
{
    size_t count = 0;

    addresses[count++] = moment.address;
    for (const struct activation *call = moment.activation; call->caller != NULL && count < MOST_STACK_FRAMES;
         call = call->caller)
        addresses[count++] = call->return_address - 1;
    return count;
}

static void add_with_stack(struct account *account, enum handoff_tag tag, const void *head, size_t head_bytes,
                           struct moment moment)
{
    uint64_t addresses[MOST_STACK_FRAMES];

    account_add(account, tag, head, head_bytes, addresses, list_addresses(moment, addresses) * sizeof *addresses);
}

static void add_paths(struct account *account, const struct paths *paths)
{
    for (size_t i = 0; paths != NULL && i < paths->count; i++)
        account_add(account, HANDOFF_STORY_PATH, &paths->items[i], sizeof paths->items[i], NULL, 0);
}

static uint32_t flags_of(const struct activation *call, story_set bit)
{
    return (call->has_ended ? FRAME_HAS_ENDED : 0) | (call->was_unwound ? FRAME_WAS_UNWOUND : 0) |
           (call->returned & bit ? FRAME_RETURNED_IT : 0) | (call->could_free & bit ? FRAME_COULD_FREE : 0) |
           (call->could_keep & bit ? FRAME_COULD_KEEP : 0) | (call->did_keep & bit ? FRAME_DID_KEEP : 0);
}

/* The sum of the changes that a call has made, with its callees. */
static int64_t balance_of(const struct activation *call, const struct counter *counter)
{
    int64_t balance = 0;

    for (size_t i = 0; counter != NULL && i < counter->change_count; i++)
        if (activation_common(counter->changes[i].moment.activation, call) == call)
            balance += counter->changes[i].by;
    return balance;
}

/* The story's last use, or else that by a rise's taker. Of one that lies very far below its owner, the innermost frames
 * are left out. */
static void add_use(struct account *account, const struct story *story, const struct counter *counter,
                    const struct change *handed)
{
    const struct moment moment = handed != NULL ? handed->takers_use : story->last_use;
    const struct activation *owner = handed != NULL ? handed->taker : story->owner;
    struct handoff_used_frame frames[MOST_STACK_FRAMES];
    struct handoff_use use = { .is_by_taker = handed != NULL };
    uintptr_t address = moment.address;
    size_t count = 0;

    for (const struct activation *call = moment.activation; call != NULL && count < MOST_STACK_FRAMES;
         address = call->return_address - 1, call = call->caller) {
        const bool has_lowered = ((call->could_free | call->could_keep) & story->bit) && balance_of(call, counter) < 0;

        if (call == owner)
            use.owner = (uint32_t)count;
        if (call->depth < owner->depth + MOST_STACK_FRAMES / 2)
            frames[count++] =
                (struct handoff_used_frame){ address, call->left,
                                             flags_of(call, story->bit) | (has_lowered ? FRAME_DID_LOWER : 0), 0 };
    }
    account_add(account, HANDOFF_STORY_USE, &use, sizeof use, frames, count * sizeof *frames);
}

static void add_ending(struct account *account, const struct story *story, const struct ending *ending, bool is_odd)
{
    struct handoff_end facts = ending->facts;

    facts.flags |= ending->moment.time > story->last_use.time ? END_IS_SINCE_USE : 0;
    facts.flags |= is_odd ? END_HAD_ODD_REFERENCE : 0;
    if (facts.how == DROP_FREED)
        account_add(account, HANDOFF_STORY_END, &facts, sizeof facts, ending->tail_jumps, sizeof ending->tail_jumps);
    else
        add_with_stack(account, HANDOFF_STORY_END, &facts, sizeof facts, ending->moment);
    add_paths(account, &ending->paths);
}

static void add_pair(struct account *account, const struct pair_total *pair)
{
    uint64_t addresses[2 * MOST_STACK_FRAMES];
    const struct handoff_count_pair head = { pair->times, list_addresses(pair->rise, addresses) };
    const size_t count = head.rise_frame_count + list_addresses(pair->fall, addresses + head.rise_frame_count);

    account_add(account, HANDOFF_STORY_PAIR, &head, sizeof head, addresses, count * sizeof *addresses);
}

static void add_count(struct account *account, const struct story *story, const struct counter *counter,
                      const struct count_summary *summary)
{
    const struct handoff_reference_count count = { (uint64_t)(counter - story->counters.items) * COUNTER_BYTES,
                                                   counter->value, counter->is_certain, 0 };

    account_add(account, HANDOFF_STORY_COUNT, &count, sizeof count, NULL, 0);
    add_paths(account, counter->paths);
    for (size_t i = 0; i < lower_of(summary->changes.count, MOST_CHANGES); i++)
        add_with_stack(account, HANDOFF_STORY_CHANGE, &summary->changes.items[i]->sum,
                       sizeof(struct handoff_count_change), summary->changes.items[i]->first);
    for (size_t i = 0; i < lower_of(summary->pairs.count, MOST_PAIRS); i++)
        add_pair(account, summary->pairs.items[i]);
}

void account_add_heading(struct account *account, const struct stories *stories, const struct story *story,
                         uint32_t flags)
{
    const bool has_vanished = story->vanishing_time > higher_of(story->last_use.time, story->endings[0].moment.time);
    const struct handoff_story head = { (uint32_t)(story - stories->items),
                                        story->flags | flags |
                                            (stories_have_holder(stories, story, NULL) ? STORY_HAS_COPY : 0) |
                                            (has_vanished ? STORY_HAS_VANISHED : 0),
                                        story->block.start };

    account_add(account, HANDOFF_STORY, &head, sizeof head, NULL, 0);
}

void account_add_story(struct account *account, const struct story *story)
{
    const struct counter *counter = counters_guess(&story->counters);
    struct arena arena = { 0 };
    const struct count_summary summary =
        counter != NULL ? count_pairs_summarise(&arena, counter, story->bit) : (struct count_summary){ 0 };

    add_use(account, story, counter, NULL);
    add_paths(account, &story->variables);
    if (summary.handed != NULL)
        add_use(account, story, counter, summary.handed);
    for (const struct ending *ending = story->endings; ending < story->endings + story->ending_count; ending++)
        add_ending(account, story, ending,
                   counter != NULL && ending->origin.activation != NULL &&
                       count_pairs_is_for_odd_rise(&summary, counter, ending->origin));
    if (counter != NULL)
        add_count(account, story, counter, &summary);
    arena_release(&arena);
}
