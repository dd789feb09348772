#include "report/handoff/handoff_stories.h"

#include <string.h>

size_t handoff_stories_head_size(uint32_t tag)
{
    static const size_t sizes[HANDOFF_TAG_LIMIT] = {
        [HANDOFF_FIRST_LOST] = sizeof(struct handoff_first_lost),
        [HANDOFF_FOLLOWING] = sizeof(struct handoff_following),
        [HANDOFF_STORY] = sizeof(struct handoff_story),
        [HANDOFF_STORY_USE] = sizeof(struct handoff_use),
        [HANDOFF_STORY_END] = sizeof(struct handoff_end),
        [HANDOFF_STORY_PATH] = sizeof(struct handoff_story_path),
        [HANDOFF_STORY_COUNT] = sizeof(struct handoff_reference_count),
        [HANDOFF_STORY_CHANGE] = sizeof(struct handoff_count_change),
        [HANDOFF_STORY_PAIR] = sizeof(struct handoff_count_pair),
    };

    return tag < HANDOFF_TAG_LIMIT ? sizes[tag] : 0;
}

static struct record *find_record(const struct handoff_stories *stories, uint32_t number)
{
    const struct record_list *records = &stories->report->records;

    return number < records->count && records->items[number]->kind == LEAK_DEFINITE ? records->items[number] : NULL;
}

static bool add_first_lost(const struct handoff_stories *stories, const struct handoff_first_lost *sent)
{
    const struct allocation_name name = { sent->site_key, sent->ordinal, sent->num_callers };
    struct record *record = find_record(stories, sent->record);

    if (record != NULL)
        record->first_lost = arena_copy(stories->report->arena, &name, sizeof name);
    return record != NULL;
}

static bool add_following(struct handoff_stories *stories, struct handoff_payload payload)
{
    stories->following = *(const struct handoff_following *)payload.head;
    stories->targets.count = payload.tail_size / sizeof *stories->targets.items;
    stories->targets.items = arena_copy(stories->sites->scratch, payload.tail, payload.tail_size);
    stories->report->is_followed = true;
    return stories->following.problem < FOLLOW_PROBLEM_COUNT && stories->following.ending < FOLLOW_ENDING_COUNT;
}

/* Several threads may each have lost a block of one record. A story with no gap is preferred. */
static bool begin_story(struct handoff_stories *stories, const struct handoff_story *sent)
{
    struct arena *arena = stories->report->arena;
    struct record *record = find_record(stories, sent->record);

    stories->paths = NULL;
    stories->drop = arena_allocate(arena, 1, sizeof *stories->drop);
    stories->drop->clues = arena_copy(arena, &(struct drop_clues){ .flags = sent->flags }, sizeof(struct drop_clues));
    if (record != NULL && (record->drop == NULL || (record->drop->clues->flags != 0 && sent->flags == 0)))
        record->drop = stories->drop;
    return record != NULL;
}

/* Returns NULL if no frame is left once ours are taken out. */
static struct stack *read_stack(const struct handoff_stories *stories, const uint64_t *addresses, size_t count)
{
    struct arena *arena = stories->report->arena;
    struct stack *stack = arena_allocate(arena, 1, sizeof *stack);

    stack->locations = arena_allocate(arena, count, sizeof(struct location *));
    for (size_t index = 0; index < count; index++) {
        struct location *location =
            addresses[index] != 0 ? handoff_sites_locate(stories->sites, addresses[index]) : NULL;

        if (location != NULL)
            stack->locations[stack->location_count++] = location;
    }
    return stack->location_count > 0 ? stack : NULL;
}

static struct stack *read_tail_stack(const struct handoff_stories *stories, struct handoff_payload payload)
{
    return read_stack(stories, (const void *)payload.tail, payload.tail_size / sizeof(uint64_t));
}

/* A frame of ours may also lie further out than the program's, as when exit runs its handlers. */
static void add_use(struct handoff_stories *stories, struct handoff_payload payload)
{
    const struct handoff_used_frame *frames = (const void *)payload.tail;
    const struct handoff_use *head = payload.head;
    struct drop_clues *clues = stories->drop->clues;
    struct used_stack *use = head->is_by_taker ? &clues->takers_use : &clues->use;

    for (size_t index = 0; index < payload.tail_size / sizeof *frames; index++) {
        const struct used_frame frame = { handoff_sites_locate(stories->sites, frames[index].address),
                                          frames[index].left != 0
                                              ? handoff_sites_locate(stories->sites, frames[index].left)
                                              : NULL,
                                          frames[index].flags };

        if (index == head->owner)
            use->owner = use->count;
        if (frame.location != NULL)
            LIST_APPEND(stories->report->arena, *use, frame);
    }
    stories->paths = head->is_by_taker ? NULL : &clues->variables;
}

static bool add_end(struct handoff_stories *stories, struct handoff_payload payload)
{
    struct copy_end end = { .facts = *(const struct handoff_end *)payload.head };
    struct drop_clues *clues = stories->drop->clues;

    if (end.facts.how == DROP_FREED) {
        const struct sent_site *allocated = handoff_sites_find(stories->sites, end.facts.allocated_site);
        const struct sent_site *freed = handoff_sites_find(stories->sites, end.facts.freed_site);

        if (allocated == NULL || freed == NULL || allocated->stack->shape != NULL || freed->stack->shape != NULL)
            return false;
        end.holder_allocated = allocated->stack;
        end.stack = freed->stack;
        end.tail_jumps = read_tail_stack(stories, payload);
    } else if (end.facts.how == DROP_OVERWRITTEN) {
        end.stack = read_tail_stack(stories, payload);
    }
    if (end.stack != NULL)
        LIST_APPEND(stories->report->arena, clues->ends, end);
    stories->paths = end.stack != NULL ? &clues->ends.items[clues->ends.count - 1].paths : NULL;
    return true;
}

static bool add_path(const struct handoff_stories *stories, const struct handoff_story_path *sent)
{
    const bool holds_pointer = stories->paths != &stories->drop->clues->count_paths;
    const struct clue_path path = { { handoff_sites_locate(stories->sites, sent->address), sent->steps, holds_pointer },
                                    sent->reach };

    if (stories->paths != NULL && path.path.location != NULL)
        LIST_APPEND(stories->report->arena, *stories->paths, path);
    return sent->steps.root < PATH_ROOT_COUNT && sent->steps.offset_count <= MOST_PATH_OFFSETS;
}

static void add_count(struct handoff_stories *stories, const struct handoff_reference_count *sent)
{
    stories->drop->how = DROP_COUNTED;
    stories->drop->clues->is_count_certain = sent->is_certain != 0;
    stories->drop->count_offset = sent->offset;
    stories->drop->final_count = sent->final_value;
    stories->paths = &stories->drop->clues->count_paths;
}

static void add_change(const struct handoff_stories *stories, struct handoff_payload payload)
{
    const struct handoff_count_change *sent = payload.head;
    const struct count_change change = { sent->by, sent->is_first != 0, sent->is_odd != 0,
                                         read_tail_stack(stories, payload) };

    if (change.stack != NULL)
        LIST_APPEND(stories->report->arena, stories->drop->count_changes, change);
}

static bool add_pair(const struct handoff_stories *stories, struct handoff_payload payload)
{
    const struct handoff_count_pair *sent = payload.head;
    const uint64_t *addresses = (const void *)payload.tail;
    const size_t count = payload.tail_size / sizeof *addresses;

    if (sent->rise_frame_count > count)
        return false;

    const struct count_pair pair = { sent->times, read_stack(stories, addresses, sent->rise_frame_count),
                                     read_stack(stories, addresses + sent->rise_frame_count,
                                                count - sent->rise_frame_count) };

    if (pair.raised != NULL && pair.lowered != NULL)
        LIST_APPEND(stories->report->arena, stories->drop->count_pairs, pair);
    return true;
}

bool handoff_stories_add(struct handoff_stories *stories, uint32_t tag, struct handoff_payload payload)
{
    if (tag > HANDOFF_STORY && stories->drop == NULL)
        return false;
    switch (tag) {
    case HANDOFF_FIRST_LOST:
        return add_first_lost(stories, payload.head);
    case HANDOFF_FOLLOWING:
        return add_following(stories, payload);
    case HANDOFF_STORY:
        return begin_story(stories, payload.head);
    case HANDOFF_STORY_USE:
        add_use(stories, payload);
        return true;
    case HANDOFF_STORY_END:
        return add_end(stories, payload);
    case HANDOFF_STORY_PATH:
        return add_path(stories, payload.head);
    case HANDOFF_STORY_COUNT:
        add_count(stories, payload.head);
        return true;
    case HANDOFF_STORY_CHANGE:
        add_change(stories, payload);
        return true;
    default:
        return add_pair(stories, payload);
    }
}

/* What went wrong with the run as a whole, and what to do about it. */
struct trouble {
    const char *clause;
    const char *advice;
};

static struct trouble find_trouble(struct arena *arena, const struct handoff_following *following)
{
    static const struct trouble problems[FOLLOW_PROBLEM_COUNT] = {
        [FOLLOW_HAS_NO_PLAN] = { "the program was not started by the leakscan command",
                                 "Run: leakscan --follow=FILE PROGRAM" },
        [FOLLOW_LACKS_CPU] = { "following works only on x86-64", "Blame still names the frees of holders." },
        [FOLLOW_CANNOT_START] = { "the leakscan command could not be started to trace the program",
                                  "Check its sandbox and limits." },
        [FOLLOW_IS_REFUSED] = { "tracing was refused",
                                "Run it with no debugger or other tracer, and where ptrace is allowed." },
        [FOLLOW_HAS_NO_WATCHPOINTS] = { "tracing with hardware watchpoints was refused",
                                        "Some virtual machines and sandboxes have none." },
        [FOLLOW_LACKS_TRAPS] = { "the program ignores SIGTRAP, which tracing would change",
                                 "Leave that signal at its default." },
        [FOLLOW_MEETS_USER_FAULTS] = { "the program uses userfaultfd, which tracing could block",
                                       "Blame still names the frees of holders." },
        [FOLLOW_WAS_LOST] = { "the process that traced the program was killed, or faulted",
                              "If nothing killed it, please report this." },
    };
    static const struct trouble endings[FOLLOW_ENDING_COUNT] = {
        [ENDED_FOR_BUDGET] = { "the time budget for following ran out", "Give it more with --follow-budget." },
        [ENDED_EARLY] = { "following had to end early", "It does when the program calls exec, gives up rights, sets a "
                                                        "seccomp filter, ignores SIGTRAP or uses userfaultfd." },
    };
    struct trouble trouble =
        following->problem != FOLLOW_WORKS ? problems[following->problem] : endings[following->ending];

    if (trouble.clause != NULL && following->error != 0)
        trouble.clause = arena_format(arena, "%s (%s)", trouble.clause, strerror(following->error));
    return trouble;
}

static const struct handoff_target *find_target(const struct handoff_stories *stories, const struct record *record)
{
    LIST_FOR_EACH (target, stories->targets) {
        if (record->first_lost != NULL && target->site_key == record->first_lost->site_key)
            return target;
    }
    return NULL;
}

static const char *explain_absence(const struct handoff_stories *stories, const struct handoff_target *target,
                                   const char *trouble)
{
    if (target == NULL && stories->following.problem != FOLLOW_HAS_NO_PLAN)
        return "it is not among the records that were taken from the first report; give this report to --follow";
    if (trouble != NULL)
        return trouble;
    if (target != NULL && target->state == TARGET_MISSED)
        return "its block came before following could begin, or before a fork, or while too many were being followed";
    return "the block that was lost in the first run did not leak again, and others did. The program must do the same "
           "in each run";
}

/* A child process has the same targets, and mostly allocates none of them. */
void handoff_stories_finish(const struct handoff_stories *stories)
{
    struct report *report = stories->report;
    const struct trouble trouble = find_trouble(report->arena, &stories->following);
    bool *is_lost = arena_allocate(stories->sites->scratch, stories->targets.count, sizeof *is_lost);
    size_t absent_count = stories->targets.count;

    if (!report->is_followed)
        return;
    LIST_FOR_EACH (entry, report->records) {
        const struct handoff_target *target = find_target(stories, *entry);

        if ((*entry)->kind == LEAK_DEFINITE && (*entry)->drop == NULL)
            (*entry)->not_followed = (*entry)->first_lost != NULL
                                         ? explain_absence(stories, target, trouble.clause)
                                         : "only blocks from the allocator can be, and not those of pools or mappings";
        if (target != NULL && !is_lost[target - stories->targets.items]) {
            is_lost[target - stories->targets.items] = true;
            absent_count--;
        }
    }
    if (trouble.clause != NULL)
        report_warn(report,
                    arena_format(report->arena, "%s, so %s blocks were followed. %s", trouble.clause,
                                 stories->following.problem != FOLLOW_WORKS ? "no" : "not all", trouble.advice));
    if (stories->targets.count == 0 && trouble.clause == NULL && stories->following.is_first_process)
        report_warn(report, "the first report has no definitely lost record, so there was nothing to follow.");
    if (absent_count > 0 && stories->following.is_first_process)
        report_warn(report, arena_format(report->arena,
                                         "%zu of the %zu records to follow did not leak again in this process. "
                                         "Following needs the same binaries, arguments and input as the first run.",
                                         absent_count, stories->targets.count));
}
