#include "cli/arguments/follow_plan.h"

#include "common/bounded_text.h"
#include "common/follow/follow_protocol.h"
#include "common/options/option_text.h"
#include "report/saved/saved_reports.h"

#include <stdlib.h>

enum {
    TARGET_TEXT_BYTES = sizeof "0123456789abcdef.0123456789abcdef/"
};

/* Those that an earlier run with `follow` has left open come first, so that one run after another gets through all. */
static int rank_of(const struct record *record)
{
    return record->suppressed_by != NULL ? 3 : record->drop == NULL ? 0 : record->drop->doubt != NULL ? 1 : 2;
}

static int compare_records(const void *left_item, const void *right_item)
{
    const struct record *left = *(struct record *const *)left_item, *right = *(struct record *const *)right_item;

    return rank_of(left) != rank_of(right) ? COMPARE(rank_of(left), rank_of(right))
                                           : COMPARE(record_total_bytes(right), record_total_bytes(left));
}

/* Returns whether any record is definitely lost. */
static bool list_candidates(const struct report *report, struct record_list *candidates)
{
    bool has_lost = false;

    LIST_FOR_EACH (entry, report->records) {
        has_lost |= (*entry)->kind == LEAK_DEFINITE && (*entry)->direct.blocks > 0;
        if ((*entry)->first_lost != NULL)
            LIST_APPEND(report->arena, *candidates, *entry);
    }
    LIST_SORT(*candidates, compare_records);
    return has_lost;
}

/* A site's key depends on how deep the stacks are. Blocks that are settled would only take watchpoints from the rest.
 */
static int add_targets(struct command_line *line, struct record_list candidates)
{
    char plan[MOST_FOLLOW_TARGETS * TARGET_TEXT_BYTES], callers[sizeof "4294967295"];
    struct bounded_text text = bounded_text_start(plan, sizeof plan);

    for (size_t index = 0; index < lower_of(candidates.count, MOST_FOLLOW_TARGETS); index++) {
        const struct record *record = candidates.items[index];

        if (rank_of(record) > 1 && rank_of(record) > rank_of(candidates.items[0]))
            break;
        bounded_text_add_hex(&text, record->first_lost->site_key);
        bounded_text_add(&text, ".");
        bounded_text_add_hex(&text, record->first_lost->ordinal);
        bounded_text_add_bytes(&text, &(char){ FOLLOW_TARGET_END }, 1);
    }
    if (candidates.count == 0)
        return options_append_item(line->text, sizeof line->text, "origin-follow", "none");
    (void)snprintf(
        callers, sizeof callers, "%u",
        (unsigned)lower_of(higher_of(candidates.items[0]->first_lost->num_callers, 1), OPTIONS_CALLERS_LIMIT));
    if (options_append_item(line->text, sizeof line->text, "num-callers", callers) < 0)
        return -ENOSPC;
    return options_append_item(line->text, sizeof line->text, "origin-follow", plan);
}

static int plan(struct arena *arena, struct command_line *line, struct failure *failure)
{
    const char *path = line->options.follow;
    const struct report *report = saved_reports_load(arena, &path, 1, &line->options, failure);
    struct record_list candidates = { 0 };

    if (report == NULL)
        return -EINVAL;
    if (list_candidates(report, &candidates) && candidates.count == 0)
        return FAIL(failure,
                    "%s names no block to follow. It must come from a run of this release with blame, and have a leak "
                    "that is not of a pool or a mapping: leakscan --blame --json-file=FILE PROGRAM",
                    path);
    if (add_targets(line, candidates) < 0)
        return FAIL(failure, "the options are longer than the limit of %d bytes", COMMAND_LINE_TEXT_SIZE);
    return 0;
}

int follow_plan_add(struct command_line *line, struct failure *failure)
{
    struct arena arena = { 0 };
    const int result = plan(&arena, line, failure);

    arena_release(&arena);
    return result;
}
