#include "report/known/suppression_index.h"

#include "report/base/table.h"
#include "report/known/suppression_match.h"

#include <string.h>

enum {
    RUN_LENGTH = 4
};

struct candidate {
    struct suppression *entry;
    size_t rank;          /* The highest wins. */
    uint64_t last_search; /* So that no search tries it twice. */
};

struct candidate_list {
    struct candidate **items;
    size_t count;
};

struct run {
    size_t use_count; /* In all patterns. */
    struct candidate_list filed;
    const char *last_name; /* So that a name with this run twice lists its candidates once. */
};

struct suppression_index {
    struct arena *arena;
    size_t num_callers;
    struct table runs;
    struct table candidates_by_name; /* Keyed by the name's address. */
    struct candidate_list always;
    uint64_t search_count;
};

struct search {
    const struct stack *stack;
    enum leak_kind kind;
    struct candidate *best;
};

/* Visits the runs of `text` that hold none of `special`. With `counting`, it counts them. */
static struct run *rarest_run_of_text(struct suppression_index *index, const char *text, size_t length,
                                      const char *special, bool counting, struct run *rarest)
{
    size_t literal_length = 0;

    for (size_t offset = 0; offset < length; offset++) {
        literal_length = strchr(special, text[offset]) != NULL ? 0 : literal_length + 1;
        if (literal_length < RUN_LENGTH)
            continue;

        struct run *run = table_find_or_create(&index->runs, text + offset + 1 - RUN_LENGTH, RUN_LENGTH, sizeof *run);

        run->use_count += counting;
        if (rarest == NULL || run->use_count < rarest->use_count)
            rarest = run;
    }
    return rarest;
}

static struct run *rarest_run(struct suppression_index *index, const struct suppression *entry, bool counting)
{
    struct run *rarest = NULL;

    if (entry->lsan_pattern != NULL)
        return rarest_run_of_text(index, entry->lsan_pattern, strcspn(entry->lsan_pattern, "$"), "*^", counting, NULL);
    for (size_t position = 0; position < entry->frames.count && position < index->num_callers; position++) {
        const struct frame_pattern *pattern = &entry->frames.items[position];
        size_t length = pattern->kind == PATTERN_FUNCTION ? strcspn(pattern->text, "@") : pattern->length;

        if (pattern->kind != PATTERN_ALLOCATOR)
            rarest = rarest_run_of_text(index, pattern->text, length, "*?", counting, rarest);
    }
    return rarest;
}

static void add_candidates_of_name(struct suppression_index *index, const char *name, struct candidate_list *list)
{
    size_t length = strlen(name);

    for (size_t offset = 0; offset + RUN_LENGTH <= length; offset++) {
        struct run *run = table_find(&index->runs, name + offset, RUN_LENGTH);

        if (run == NULL || run->last_name == name)
            continue;
        run->last_name = name;
        LIST_FOR_EACH (candidate, run->filed)
            LIST_APPEND(index->arena, *list, *candidate);
    }
}

struct suppression_index *suppression_index_build(struct arena *arena, const struct suppression_list *list,
                                                  size_t num_callers)
{
    struct suppression_index *index = arena_allocate(arena, 1, sizeof *index);
    struct candidate *candidates = arena_allocate(arena, list->count, sizeof *candidates);

    *index = (struct suppression_index){ arena, num_callers, .runs.arena = arena, .candidates_by_name.arena = arena };
    LIST_FOR_EACH (entry, *list)
        (void)rarest_run(index, *entry, true);
    for (size_t position = 0; position < list->count; position++) {
        struct suppression *entry = list->items[position];
        struct run *run = rarest_run(index, entry, false);
        struct candidate_list *filed = run != NULL ? &run->filed : &index->always;

        candidates[position] = (struct candidate){ entry, .rank = position + (entry->lsan_pattern ? list->count : 0) };
        LIST_APPEND(arena, *filed, &candidates[position]);
    }
    /* Names that patterns can match although no frame has them. */
    add_candidates_of_name(index, MEMCHECK_PRELOAD BELOW_MAIN ARRAY_NEW_NAMES, &index->always);
    for (const struct memcheck_head *head = memcheck_heads; head->symbol != NULL; head++) {
        for (size_t position = 0; position < MEMCHECK_HEAD_LIMIT && head->names[position] != NULL; position++)
            add_candidates_of_name(index, head->names[position], &index->always);
    }
    return index;
}

static void try_candidates(struct suppression_index *index, const struct candidate_list *list, struct search *search)
{
    for (size_t position = list->count; position-- > 0;) {
        struct candidate *candidate = list->items[position];

        if (candidate->last_search == index->search_count ||
            (search->best != NULL && search->best->rank > candidate->rank))
            continue;
        candidate->last_search = index->search_count;
        if (kind_is_in(search->kind, candidate->entry->kinds) &&
            suppression_matches(candidate->entry, search->stack, index->num_callers))
            search->best = candidate;
    }
}

static void try_name(struct suppression_index *index, const char *name, struct search *search)
{
    if (name == NULL)
        return;

    void **place = table_place(&index->candidates_by_name, &name, sizeof name);

    if (*place == NULL) {
        *place = arena_allocate(index->arena, 1, sizeof(struct candidate_list));
        add_candidates_of_name(index, name, *place);
    }
    try_candidates(index, *place, search);
}

struct suppression *suppression_index_find(struct suppression_index *index, const struct stack *stack,
                                           enum leak_kind kind)
{
    struct search search = { stack, kind, NULL };
    struct frame previous = { 0 };

    index->search_count++;
    try_candidates(index, &index->always, &search);
    for (size_t position = 0; position < stack->full_frame_count; position++) {
        const struct frame *frame = stack->frames[position];

        try_name(index, frame->symbol, &search);
        try_name(index, frame->function != frame->symbol ? frame->function : NULL, &search);
        try_name(index, frame->file != previous.file ? frame->file : NULL, &search);
        try_name(index, frame->module != previous.module ? frame->module : NULL, &search);
        previous = *frame;
    }
    return search.best != NULL ? search.best->entry : NULL;
}
