#include "report/drop_verdict.h"

#include "platform/base/addresses.h"
#include "report/model/drop_clues.h"
#include "report/symbols/inference/weak_blame.h"

#include <string.h>

/* A use may lie deep in functions that have only borrowed the pointer. Its stack is cut so that the function that had
 * the block is among this many frames. */
enum {
    FRAMES_TO_OWNER = 3
};

/* Indices into the frames of the last use. */
struct use_parts {
    size_t first; /* The innermost that is the program's own. */
    size_t owner;
    size_t taker; /* Was given the pointer, could have freed or kept it, and returned. Or SIZE_MAX. */
};

struct judge {
    struct symbolizer *symbolizer;
    struct arena *arena;
    struct drop *drop;
    const struct drop_clues *clues;
    struct use_parts use;
};

static struct stack *stack_of(const struct judge *judge, struct location *location)
{
    struct stack *stack = arena_allocate(judge->arena, 1, sizeof *stack);

    stack->locations = arena_copy(judge->arena, &location, sizeof(struct location *));
    stack->location_count = 1;
    symbolizer_resolve_stack(judge->symbolizer, stack);
    return stack;
}

/* Of the library's code that a stack starts with, such as a container's, only the function that was called is kept. */
static struct stack *complete(const struct judge *judge, struct stack *stack)
{
    struct stack *whole = arena_copy(judge->arena, symbolizer_with_tail_calls(judge->symbolizer, stack), sizeof *stack);
    size_t own = 0;

    while (own < whole->frame_count && frame_is_library(whole->frames[own]))
        own++;
    if (own > 1 && own < whole->frame_count) {
        whole->frames += own - 1;
        whole->frame_count -= own - 1;
        whole->full_frame_count -= own - 1;
    }
    return whole;
}

static struct stack *use_from(const struct judge *judge, size_t start)
{
    struct stack *stack = arena_allocate(judge->arena, 1, sizeof *stack);

    stack->locations = arena_allocate(judge->arena, judge->clues->use.count - start, sizeof(struct location *));
    for (size_t index = start; index < judge->clues->use.count; index++)
        stack->locations[stack->location_count++] = judge->clues->use.items[index].location;
    return complete(judge, stack);
}

static const struct frame *function_at(const struct judge *judge, size_t index)
{
    struct location *location = judge->clues->use.items[index].location;

    stack_of(judge, location);
    return &location->frame;
}

static bool has_returned_it(const struct judge *judge, size_t index)
{
    const struct used_frame *frame = &judge->clues->use.items[index];

    return (frame->flags & FRAME_RETURNED_IT) &&
           symbolizer_what_returns(judge->symbolizer, frame->location) != RETURNS_NO_POINTER;
}

static bool is_taker(const struct judge *judge, size_t index)
{
    const uint32_t flags = judge->clues->use.items[index].flags;
    const uint32_t done = FRAME_DID_KEEP | (judge->drop->how == DROP_COUNTED ? FRAME_DID_LOWER : 0);

    return (flags & (FRAME_COULD_FREE | FRAME_COULD_KEEP)) && (flags & FRAME_HAS_ENDED) && !(flags & done) &&
           !has_returned_it(judge, index) && !frame_is_library(function_at(judge, index));
}

/* A function that returns the pointer has handed it on, even to a caller that ignores it. */
static struct use_parts find_parts(const struct judge *judge)
{
    const size_t last = judge->clues->use.count - 1;
    struct use_parts parts = { .taker = SIZE_MAX };

    while (parts.first <= last && frame_is_library(function_at(judge, parts.first)))
        parts.first++;
    parts.first = parts.first <= last ? parts.first : 0;
    parts.owner = lower_of(higher_of(judge->clues->use.owner, parts.first), last);
    for (size_t index = parts.owner; index <= last && !frame_is_startup(function_at(judge, index)); index++) {
        if (frame_is_library(function_at(judge, index)))
            continue;
        parts.owner = index;
        if (!has_returned_it(judge, index))
            break;
    }
    for (size_t index = parts.owner + 1; index-- > parts.first;)
        parts.taker = is_taker(judge, index) ? index : parts.taker;
    return parts;
}

/* Such a name is private to inlined code of a class's or a library's. */
static bool says_nothing(const char *name)
{
    return strcmp(name, "this") == 0 || strstr(name, "._M_") != NULL ||
           strncmp(name + strspn(name, "*("), "__", strlen("__")) == 0;
}

/* The paths come in order of their likelihood. */
static const char *name_by_paths(const struct judge *judge, struct clue_paths paths)
{
    LIST_FOR_EACH (path, paths) {
        const char *name = symbolizer_name_place(judge->symbolizer, &path->path);

        if (name != NULL && !says_nothing(name) &&
            (path->reach == REACH_STRUCTS || strstr(name, path->reach == REACH_TYPE ? "[" : "].") == NULL))
            return name;
    }
    return NULL;
}

static const char *name_end(const struct judge *judge, const struct copy_end *end)
{
    const char *name = NULL;

    if (end->facts.how == DROP_FREED)
        name = symbolizer_name_field(judge->symbolizer, end->holder_allocated, end->stack, end->facts.holder_size,
                                     end->facts.holder_offset);
    return name != NULL ? name : name_by_paths(judge, end->paths);
}

static bool is_same_function(const struct frame *left, const struct frame *right)
{
    const size_t length = left->symbol != NULL ? strcspn(left->symbol, ".") : 0;

    return right->symbol == NULL ? left->symbol == NULL
                                 : length > 0 && strcspn(right->symbol, ".") == length &&
                                       strncmp(left->symbol, right->symbol, length) == 0;
}

/* After a tail call, it is another function that has returned. */
static void set_leaving(const struct judge *judge, size_t index)
{
    const struct used_frame *frame = &judge->clues->use.items[index];

    if (!(frame->flags & FRAME_HAS_ENDED))
        return;
    judge->drop->was_unwound = (frame->flags & FRAME_WAS_UNWOUND) != 0;
    judge->drop->left = frame->left != NULL ? stack_of(judge, frame->left) : NULL;
    if (frame->left == NULL || !is_same_function(&frame->left->frame, function_at(judge, index)))
        judge->drop->left = stack_of(judge, frame->location);
}

/* Inlined functions count, and so do those that have ended in a tail call. */
static size_t find_start_of_use(const struct judge *judge)
{
    const size_t owner = judge->use.owner;
    const size_t outer_count =
        use_from(judge, owner)->frame_count - 1 - judge->clues->use.items[owner].location->inlined_count;
    size_t start = owner;

    while (start > judge->use.first && use_from(judge, start - 1)->frame_count <= outer_count + FRAMES_TO_OWNER)
        start--;
    return start;
}

static void conclude_returned(const struct judge *judge)
{
    struct drop *drop = judge->drop;
    const size_t start = judge->use.taker != SIZE_MAX ? judge->use.taker : find_start_of_use(judge);

    drop->pointer_went = DROP_RETURNED;
    drop->stack = use_from(judge, start);
    drop->last_use = start > judge->use.first ? use_from(judge, judge->use.first) : NULL;
    if (judge->clues->use.owner == judge->use.owner)
        drop->name = name_by_paths(judge, judge->clues->variables);
    set_leaving(judge, judge->use.taker != SIZE_MAX ? judge->use.taker : judge->use.owner);
}

static void conclude_from_end(const struct judge *judge, const struct copy_end *end, const char *name)
{
    struct drop *drop = judge->drop;

    drop->pointer_went = end->facts.how;
    drop->stack = end->stack;
    drop->name = name;
    drop->holder_allocated = end->holder_allocated;
    drop->holder_offset = end->facts.holder_offset;
    drop->last_use = end->facts.flags & END_IS_UNREAD ? NULL : use_from(judge, judge->use.first);
    if (end->facts.flags & END_IS_INTERIOR)
        drop->doubt = "this pointer led into the middle of the block, and may have been a cursor";
    LIST_FOR_EACH (other, judge->clues->ends) {
        if (other == end || (other->facts.flags & (END_IS_SINCE_USE | END_IS_OF_VARIABLE)) != END_IS_SINCE_USE)
            continue;
        LIST_APPEND(judge->arena, drop->earlier, (struct earlier_drop){ other->facts.how, other->stack });
        if (!is_same_function(stack_headline_frame(other->stack), stack_headline_frame(end->stack)))
            drop->doubt =
                "several places held the pointer after its last use, and any of them may have owned the block";
    }
}

static const struct copy_end *find_end(const struct drop_clues *clues, uint32_t variable_flag)
{
    LIST_FOR_EACH (end, clues->ends) {
        if ((end->facts.flags & (END_IS_SINCE_USE | END_IS_OF_VARIABLE)) == (END_IS_SINCE_USE | variable_flag))
            return end;
    }
    return NULL;
}

/* Code that takes an element out of an array seldom clears its slot. A field is taken to own what it points to. */
static bool may_be_stale(const struct judge *judge, const char *name)
{
    return judge->use.taker != SIZE_MAX && (judge->clues->use.items[judge->use.taker].flags & FRAME_COULD_FREE) &&
           (name == NULL || name[0] == '*' || strchr(name, '[') != NULL);
}

static bool conclude_from_taker(const struct judge *judge)
{
    const struct drop_clues clues = { .use = judge->clues->takers_use };
    struct judge inner = { judge->symbolizer, judge->arena, judge->drop, &clues, { 0 } };

    if (clues.use.count == 0)
        return false;
    inner.use = find_parts(&inner);
    if (inner.use.taker != SIZE_MAX)
        conclude_returned(&inner);
    return inner.use.taker != SIZE_MAX;
}

static bool conclude_from_holder(const struct judge *judge)
{
    LIST_FOR_EACH (end, judge->clues->ends) {
        if (!(end->facts.flags & END_HAD_ODD_REFERENCE))
            continue;
        conclude_from_end(judge, end, name_end(judge, end));
        judge->drop->earlier.count = 0;
        return true;
    }
    return false;
}

/* A word of the frame that DWARF knows no name for is a place where the compiler has put something aside. */
static void conclude(const struct judge *judge)
{
    const struct copy_end *lasting = find_end(judge->clues, 0), *variable = find_end(judge->clues, END_IS_OF_VARIABLE);
    const struct copy_end *end = lasting != NULL ? lasting : judge->use.taker == SIZE_MAX ? variable : NULL;
    const char *name = end != NULL ? name_end(judge, end) : NULL;

    if (lasting != NULL ? !may_be_stale(judge, name) : name != NULL) {
        conclude_from_end(judge, end, name);
        return;
    }
    conclude_returned(judge);
    if (lasting != NULL) {
        const char *function = stack_headline_frame(lasting->stack)->function;

        judge->drop->doubt = arena_format(judge->arena,
                                          "another copy of the pointer was %s later, in %s. It is taken for a stale "
                                          "one, since the function here could have freed the block",
                                          lasting->facts.how == DROP_FREED ? "freed" : "overwritten",
                                          function != NULL ? function : "other code");
    }
}

static const char *describe_gap(uint32_t flags)
{
    if (flags & STORY_OVER_BUDGET)
        return "the time for following it ran out (see --follow-budget)";
    if (flags & STORY_CUT)
        return "following had to end early";
    if (flags & STORY_CROWDED)
        return "for a time the blocks had more pointers than the processor has watchpoints";
    if (flags & STORY_LEFT_IN_REGISTER)
        return "for a time the pointer lay in a register unobserved";
    if (flags & STORY_ASTRAY)
        return "a thread that had the pointer went another way than was foreseen";
    return flags & STORY_SHOWN_TO_KERNEL ? "the pointer was written to a descriptor, and may have been read back"
                                         : NULL;
}

static bool reads_the_same(const struct stack *left, const struct stack *right)
{
    return left->frame_count == right->frame_count && stacks_count_alike(left, right, SIZE_MAX) == left->frame_count;
}

static void resolve_pairs(const struct judge *judge)
{
    struct count_pair *pairs = judge->drop->count_pairs.items;
    size_t kept = 0;

    LIST_FOR_EACH (pair, judge->drop->count_pairs) {
        const struct count_pair resolved = { pair->times, complete(judge, pair->raised),
                                             complete(judge, pair->lowered) };
        size_t index = 0;

        while (index < kept && !(reads_the_same(pairs[index].raised, resolved.raised) &&
                                 reads_the_same(pairs[index].lowered, resolved.lowered)))
            index++;
        if (index < kept)
            pairs[index].times += resolved.times;
        else
            pairs[kept++] = resolved;
    }
    judge->drop->count_pairs.count = kept;
}

/* DWARF cannot tell where a call through a pointer has gone, as to a destructor, but the follower may have seen that
 * function jump to free. A stub on the way has no name. */
static struct stack *complete_free(const struct judge *judge, const struct copy_end *end)
{
    struct location *jump = NULL;

    for (size_t index = end->tail_jumps != NULL ? end->tail_jumps->location_count : 0; index-- > 0;)
        if (stack_of(judge, end->tail_jumps->locations[index])->frames[0]->symbol != NULL)
            jump = end->tail_jumps->locations[index];
    if (jump == NULL)
        return symbolizer_with_tail_calls(judge->symbolizer, end->stack);

    struct stack stack = { .location_count = end->stack->location_count + 1, .is_cut = end->stack->is_cut };

    stack.locations = arena_allocate(judge->arena, stack.location_count, sizeof(struct location *));
    memcpy(stack.locations + 1, end->stack->locations, end->stack->location_count * sizeof(struct location *));
    stack.locations[0] = end->stack->locations[0];
    stack.locations[1] = jump;
    return symbolizer_with_tail_calls(judge->symbolizer, arena_copy(judge->arena, &stack, sizeof stack));
}

static void resolve_stacks(const struct judge *judge)
{
    LIST_FOR_EACH (end, judge->clues->ends) {
        end->stack = end->facts.how == DROP_FREED ? complete_free(judge, end) : complete(judge, end->stack);
        if (end->holder_allocated != NULL)
            symbolizer_resolve_stack(judge->symbolizer, end->holder_allocated);
    }
    LIST_FOR_EACH (change, judge->drop->count_changes)
        change->stack = complete(judge, change->stack);
    resolve_pairs(judge);
}

/* Code may test a count before it lowers it, or never lower it at all. Then only its name tells. */
static void judge_count(const struct judge *judge)
{
    const char *name = name_by_paths(judge, judge->clues->count_paths), *field = name;

    for (const char *next = name; next != NULL && *next != '\0'; next++)
        field = *next == '.' || *next == '>' ? next + 1 : field;
    if (judge->clues->is_count_certain || (field != NULL && weak_blame_is_name_of_count(field)))
        judge->drop->count_name = name;
    else
        *judge->drop = (struct drop){ .how = DROP_RETURNED };
}

/* Whether the last pointer went at a time when nothing saw it. */
static bool has_missed_end(uint32_t flags)
{
    return (flags & STORY_HAS_VANISHED) || ((flags & STORY_HAS_COPY) && (flags & STORY_CUT));
}

static void reach(struct symbolizer *symbolizer, struct record *record)
{
    struct drop *drop = record->drop;
    struct judge judge = { symbolizer, symbolizer->report->arena, drop, drop->clues, { 0 } };
    const uint32_t flags = judge.clues->flags;
    const char *gap = describe_gap(flags);

    drop->clues = NULL;
    if (drop->how == DROP_COUNTED)
        judge_count(&judge);
    if (judge.clues->use.count == 0 || (drop->how != DROP_COUNTED && has_missed_end(flags))) {
        record->not_followed =
            arena_format(judge.arena, "its last pointer went unobserved%s%s. Give this report to --follow to try again",
                         gap != NULL ? ": " : "", gap != NULL ? gap : "");
        record->drop = NULL;
        return;
    }
    resolve_stacks(&judge);
    judge.use = find_parts(&judge);
    /* A later use is by the owner of another reference, who is not to blame. */
    drop->had_odd_reference =
        drop->how == DROP_COUNTED &&
        (conclude_from_taker(&judge) || (judge.use.taker == SIZE_MAX && conclude_from_holder(&judge)));
    if (!drop->had_odd_reference)
        conclude(&judge);
    if (drop->how == DROP_COUNTED)
        drop->doubt = NULL;
    else
        drop->how = drop->pointer_went;
    if (flags & STORY_HAS_COPY)
        drop->doubt = "lost or dead memory still points to the block, so the fault may lie with that, as in a cycle";
    if ((flags & STORY_UNMAPPED) && drop->how != DROP_COUNTED)
        drop->doubt =
            "a copy of the pointer was in memory that the program has unmapped, and that may have been the last";
    if (gap != NULL)
        drop->doubt = gap;
}

void drop_verdict_reach_all(struct symbolizer *symbolizer)
{
    LIST_FOR_EACH (entry, symbolizer->report->records) {
        if ((*entry)->drop != NULL && (*entry)->drop->clues != NULL)
            reach(symbolizer, *entry);
    }
}
