#include "follow/watch_plan.h"

#include "report/base/arena.h"

enum {
    MOST_WAKING_WATCHES = 2,
    MOST_WAKINGS = 100, /* After so many in vain, we have not found the loop's real way out. */
};

static story_set find_attended(struct stories *stories, uintptr_t value)
{
    const struct story *story = stories_find(stories, value);

    return story != NULL && story->attention == ATTENTION_FULL ? story->bit : 0;
}

static struct watch on_return_from(uintptr_t frame_base)
{
    return (struct watch){ frame_base - WORD_BYTES, WATCH_ACCESSES };
}

/* A frame can use its registers only while it is the innermost. So it is enough to wake as its callee returns, unless
 * it calls in a loop. */
static bool cover_frame(struct trail *trail, size_t depth)
{
    const struct shadow_frame *frame = &trail->stack.frames[depth];

    if (frame->base == trail->loop.frame_base && quiet_loop_add_exits(&trail->loop, MOST_WATCHES, &trail->own_watches))
        return true;
    return depth + 1 < trail->stack.count && watches_add(&trail->own_watches, on_return_from(frame[1].base));
}

static story_set find_in_scratch(struct stories *stories, const struct cpu_state *cpu, uint32_t live)
{
    story_set found = 0;

    for (unsigned number = 0; number < GENERAL_REGISTERS; number++)
        if ((live & ~PRESERVED_REGISTERS) >> number & 1)
            found |= find_attended(stories, cpu->registers[number]);
    for (size_t i = 0; (live >> ANY_VECTOR & 1) && i < (size_t)VECTOR_REGISTERS * VECTOR_WORDS; i++)
        found |= find_attended(stories, cpu->vectors[i / VECTOR_WORDS].words[i % VECTOR_WORDS]);
    return found;
}

/* Returns those for which there is no room. */
static story_set cover_awaited_places(struct stories *stories, struct trail *trail)
{
    const struct activation *innermost = shadow_stack_top(&trail->stack)->activation;
    const struct story *story;
    story_set uncovered = 0;

    STORIES_FOR_EACH (story, stories, budget_attended(stories)) {
        if (story->awaited_place != 0 && story->last_read.activation == innermost &&
            stories_find_copy(stories, story->awaited_place) == NULL &&
            !watches_add(&trail->own_watches, (struct watch){ story->awaited_place, WATCH_WRITES }))
            uncovered |= story->bit;
    }
    return uncovered;
}

/* A value that a frame shares with its caller is the caller's. */
story_set watch_plan_for_registers(struct pursuit *pursuit, struct trail *trail)
{
    const struct unwinding *unwinding = &pursuit->unwinding;
    story_set uncovered = 0;

    trail->own_watches.count = 0;
    trail->concerns = 0;
    for (size_t depth = unwinding->count; depth-- > 0;) {
        story_set held = depth + 1 == unwinding->count
                             ? find_in_scratch(&pursuit->stories, &pursuit->machine.cpu, trail->stack.use.live)
                             : 0;

        for (unsigned number = 0; number < GENERAL_REGISTERS; number++)
            if ((PRESERVED_REGISTERS >> number & 1) &&
                (depth == 0 || unwinding->registers[depth][number] != unwinding->registers[depth - 1][number]))
                held |= find_attended(&pursuit->stories, unwinding->registers[depth][number]);
        trail->concerns |= held;
        if (held != 0 && !cover_frame(trail, depth))
            uncovered |= held;
    }
    return uncovered | cover_awaited_places(&pursuit->stories, trail);
}

void watch_plan_for_waking(struct trail *trail)
{
    if (trail->own_watches.count == 0 && trail->loop.frame_base != 0 && trail->wakings++ < MOST_WAKINGS &&
        !quiet_loop_add_exits(&trail->loop, MOST_WAKING_WATCHES, &trail->own_watches))
        watches_add(&trail->own_watches, on_return_from(trail->loop.frame_base));
}

static const struct story *take_latest(const struct stories *stories, story_set *set)
{
    const struct story *story, *latest = NULL;

    STORIES_FOR_EACH (story, stories, *set) {
        if (latest == NULL || story->last_use.time > latest->last_use.time)
            latest = story;
    }
    *set &= latest != NULL ? ~latest->bit : 0;
    return latest;
}

static uintptr_t place_of(const struct story *story, const struct counter *counter)
{
    return story->block.start + (uintptr_t)(counter - story->counters.items) * COUNTER_BYTES;
}

/* Returns whether all have found room. A count needs only one watch, however many copies there are. */
static bool add_copies(const struct stories *stories, const struct story *story, struct watches *watches)
{
    const bool is_attended = story->attention == ATTENTION_FULL;
    const struct counter *counter = counters_find(&story->counters);
    struct watches more = *watches;
    bool has_room = true;

    for (const struct copy *copy = stories->copies; copy < stories->copies + stories->copy_count && has_room; copy++)
        if (copy->story == story && (is_attended || (copy->frame == NULL && story_is_handle(story, copy->value))))
            has_room = watches_add(&more, (struct watch){ copy->place, is_attended ? WATCH_ACCESSES : WATCH_WRITES });
    if (counter != NULL && (!has_room || !is_attended))
        watches_add(watches, (struct watch){ place_of(story, counter), WATCH_WRITES });
    for (size_t i = 0; i < more.count; i++)
        watches_add(watches, more.items[i]);
    return has_room;
}

/* The blocks that were used last come first. A spare watch goes to the return of a frame with a copy, which otherwise
 * could be mistaken for the next call from the same place. */
story_set watch_plan_make(const struct stories *stories, const struct trail *trail, struct watches *watches)
{
    const story_set attended = budget_attended(stories);
    story_set unwatched = 0;
    const struct story *story;

    *watches = trail->own_watches;
    for (story_set rest = attended; (story = take_latest(stories, &rest)) != NULL;)
        unwatched |= add_copies(stories, story, watches) ? 0 : story->bit;
    for (story_set rest = stories->live & ~attended; (story = take_latest(stories, &rest)) != NULL;)
        if (story->attention == ATTENTION_TO_STORES)
            add_copies(stories, story, watches);
    for (const struct copy *copy = stories->copies;
         copy < stories->copies + stories->copy_count && watches->count < MOST_WATCHES; copy++)
        if (copy->frame != NULL && (copy->story->bit & attended) && copy->frame->caller != NULL)
            watches_add(watches, on_return_from(copy->frame->base));
    return unwatched;
}

story_set watch_plan_find_counted(const struct stories *stories, story_set set, const struct watches *watches)
{
    const struct story *story;
    story_set found = 0;

    STORIES_FOR_EACH (story, stories, set) {
        const struct counter *counter = counters_find(&story->counters);

        for (size_t i = 0; counter != NULL && i < watches->count; i++)
            found |= watches->items[i].address == place_of(story, counter) ? story->bit : 0;
    }
    return found;
}
