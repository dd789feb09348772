#include "report/formats/drop_story.h"

#include "platform/base/addresses.h"
#include "report/model/short_name.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

enum {
    CHANGE_LIMIT = 10,
    PAIR_LIMIT = 8,
};

struct teller {
    struct arena *arena;
    struct describer describer; /* Its stream gathers the words of the next passage in `words`. */
    char *words;
    size_t size;
    bool is_whole;
    struct drop_story story;
};

static void write_unescaped(FILE *stream, const char *text)
{
    fputs(text, stream);
}

/* Makes a passage of the words so far. */
static void end_passage(struct teller *teller, struct passage passage)
{
    FILE *stream = teller->describer.stream;

    if (fputc('\0', stream) == EOF || fflush(stream) != 0)
        exit_out_of_memory();
    passage.text = arena_string(teller->arena, teller->words, strlen(teller->words));
    LIST_APPEND(teller->arena, teller->story.passages, passage);
    rewind(stream);
}

static void end_event(struct teller *teller, const char *last_words, struct marked_stack place)
{
    fputs(last_words, teller->describer.stream);
    end_passage(teller, (struct passage){ PASSAGE_EVENT, .place = place });
}

static void end_remark(struct teller *teller, enum passage_role role)
{
    end_passage(teller, (struct passage){ .role = role });
}

static struct marked_stack mark_code(const struct stack *stack)
{
    return (struct marked_stack){ stack, stack->frames[stack_headline_from(stack, 0)] };
}

static struct marked_stack mark_allocator_call(const struct stack *stack)
{
    return (struct marked_stack){ stack, stack_headline_frame(stack) };
}

static struct marked_stack mark_end_of_pointer(enum drop_way way, const struct stack *stack)
{
    return way == DROP_FREED ? mark_allocator_call(stack) : mark_code(stack);
}

/* As g_object_unref, Py_INCREF and Node::AddRef are. The compiler may add a suffix such as ".part.0". */
static bool is_named_like_counting(const struct frame *frame)
{
    static const char *const endings[] = { "ref", "retain", "release", "acquire" };
    struct arena scratch = { 0 };
    const char *name = frame->function != NULL ? short_name_of(&scratch, frame->function) : "";
    const size_t length = strcspn(name, ".");
    bool is_named_so = false;

    for (size_t index = 0; index < LENGTH_OF(endings); index++) {
        const size_t ending_length = strlen(endings[index]);

        is_named_so |=
            length >= ending_length && strncasecmp(name + length - ending_length, endings[index], ending_length) == 0;
    }
    arena_release(&scratch);
    return is_named_so;
}

/* Every change to a count goes through the same few functions, so it is their callers that tell changes apart. */
static size_t find_counting_caller(const struct stack *stack)
{
    size_t index = stack_headline_from(stack, 0);

    while (index + 1 < stack->frame_count && is_named_like_counting(stack->frames[index]))
        index = stack_headline_from(stack, index + 1);
    return index;
}

static struct marked_stack mark_change(const struct stack *stack)
{
    return (struct marked_stack){ stack, stack->frames[find_counting_caller(stack)] };
}

/* The index of the first frame that is not in all the rises, or all the falls, as this stack has it. */
static size_t find_telling_frame(const struct drop *drop, const struct stack *stack, bool is_rise)
{
    size_t index = stack->frame_count;

    LIST_FOR_EACH (change, drop->count_changes) {
        if (!change->is_first && (change->by > 0) == is_rise)
            index = stacks_count_alike(stack, change->stack, index);
    }
    LIST_FOR_EACH (pair, drop->count_pairs) {
        const size_t alike = stacks_count_alike(stack, is_rise ? pair->raised : pair->lowered, index);

        index = alike > 0 ? alike : index; /* It may be the first value. */
    }
    return index < stack->frame_count ? index : 0;
}

/* "show (t.c:12)". The function that has made the change itself may be a retain by another name, so a caller is named
 * too: "grab (t.c:4) < show (t.c:12)". */
static void describe_changer(const struct describer *describer, const struct drop *drop, const struct stack *stack,
                             bool is_rise)
{
    const size_t index = find_counting_caller(stack);
    const size_t caller = higher_of(find_telling_frame(drop, stack, is_rise), index == 0 && stack->frame_count > 1);

    describe_frame(describer, stack->frames[index]);
    if (caller > index) {
        describer->escape(describer->stream, caller > index + 1 ? " < ... < " : " < ");
        describe_frame(describer, stack->frames[stack_headline_from(stack, caller)]);
    }
}

/* ", item->key," */
static void describe_aside(const struct describer *describer, const char *name)
{
    if (name == NULL)
        return;
    fputs(", ", describer->stream);
    describer->escape(describer->stream, name);
    fputc(',', describer->stream);
}

/* What happened at the drop's own stack. */
static void describe_pointer(const struct describer *describer, const struct drop *drop)
{
    FILE *stream = describer->stream;

    if (drop->had_odd_reference)
        fputs("The pointer that had the leftover reference", stream);
    else
        fputs(drop->pointer_went == DROP_RETURNED ? "The pointer" : "The last pointer", stream);
    describe_aside(describer, drop->name);
    if (drop->pointer_went == DROP_RETURNED)
        fputs(" was last used", stream);
    else if (drop->pointer_went == DROP_OVERWRITTEN)
        fputs(" was overwritten", stream);
    else if (drop->name != NULL)
        fputs(" was in a block freed or shrunk", stream);
    else
        fprintf(stream, " was at offset %" PRIu64 " of a block freed or shrunk", drop->holder_offset);
}

/* "was gone when store returned, after t.c:14" */
static void describe_leaving(const struct describer *describer, const struct drop *drop)
{
    FILE *stream = describer->stream;

    if (drop->left == NULL) {
        fputs("was not kept after that", stream);
        return;
    }

    const struct frame *innermost = drop->left->frames[0];
    const struct frame *function = drop->left->frames[drop->left->frame_count - 1];
    const bool has_line = innermost->file != NULL && innermost->line != 0;

    fputs("was gone when ", stream);
    (has_line ? describe_function_of : describe_frame)(describer, function);
    fputs(drop->was_unwound ? " was unwound" : " returned", stream);
    if (!has_line)
        return;
    fputs(", after ", stream);
    (innermost == function ? describe_line : describe_frame)(describer, innermost);
}

static void describe_final_count(const struct describer *describer, const struct drop *drop)
{
    fputs("The block's reference count", describer->stream);
    describe_aside(describer, drop->count_name);
    if (drop->count_name == NULL)
        fprintf(describer->stream, ", at offset %" PRIu64 ",", drop->count_offset);
    fprintf(describer->stream, " stayed at %" PRId64, drop->final_count);
}

/* A line for one more would be no shorter than its own. */
static size_t count_told(const struct teller *teller, size_t count, size_t limit)
{
    return teller->is_whole || count <= limit + 1 ? count : limit;
}

static void tell_rest(struct teller *teller, size_t count, const char *noun)
{
    if (count == 0)
        return;
    fprintf(teller->describer.stream, "... and %s more %s, which the JSON report and the page have",
            describe_number(count).text, noun);
    end_remark(teller, PASSAGE_REST);
}

static void tell_changes(struct teller *teller, const struct drop *drop)
{
    FILE *stream = teller->describer.stream;
    const size_t count = count_told(teller, drop->count_changes.count, CHANGE_LIMIT);

    describe_final_count(&teller->describer, drop);
    if (count > 0)
        fputs(count == 1 ? ". This change has no partner:" : ". These changes have no partner:", stream);
    end_remark(teller, PASSAGE_REMARK);
    for (size_t index = 0; index < count; index++) {
        const struct count_change *change = &drop->count_changes.items[index];

        fprintf(stream, "%+" PRId64 "%s%s", change->by, change->is_first ? " (the first value)" : "",
                change->is_odd ? " <- the likeliest to be the leak" : "");
        end_passage(teller, (struct passage){ PASSAGE_CHANGE, .place = mark_change(change->stack) });
    }
    tell_rest(teller, drop->count_changes.count - count, "changes");
}

static void tell_pairs(struct teller *teller, const struct drop *drop)
{
    FILE *stream = teller->describer.stream;
    const size_t count = count_told(teller, drop->count_pairs.count, PAIR_LIMIT);

    if (count == 0)
        return;
    fputs("These changes cancel out:", stream);
    end_remark(teller, PASSAGE_PAIRS);
    for (size_t index = 0; index < count; index++) {
        const struct count_pair *pair = &drop->count_pairs.items[index];

        fprintf(stream, "%s time%s: +1 in ", describe_number(pair->times).text, pair->times == 1 ? "" : "s");
        describe_changer(&teller->describer, drop, pair->raised, true);
        fputs(", -1 in ", stream);
        describe_changer(&teller->describer, drop, pair->lowered, false);
        end_passage(teller, (struct passage){ PASSAGE_PAIR, .place = mark_change(pair->raised),
                                              .lowered = mark_change(pair->lowered) });
    }
    tell_rest(teller, drop->count_pairs.count - count, "pairs");
}

static void tell_leaving(struct teller *teller, const struct drop *drop)
{
    struct passage passage = { .role = PASSAGE_REMARK };

    if (drop->left != NULL)
        passage.place = (struct marked_stack){ drop->left, drop->left->frames[0] };
    fputs("It ", teller->describer.stream);
    describe_leaving(&teller->describer, drop);
    end_passage(teller, passage);
}

static void tell_pointer(struct teller *teller, const struct drop *drop)
{
    describe_pointer(&teller->describer, drop);
    end_event(teller, "", mark_end_of_pointer(drop->pointer_went, drop->stack));
    if (drop->pointer_went == DROP_RETURNED)
        tell_leaving(teller, drop);
    if (drop->holder_allocated != NULL)
        end_event(teller, "That block was allocated", mark_allocator_call(drop->holder_allocated));
    LIST_FOR_EACH (earlier, drop->earlier) {
        fputs("Before that, another pointer was ", teller->describer.stream);
        end_event(teller, earlier->how == DROP_FREED ? "in a block freed or shrunk" : "overwritten",
                  mark_end_of_pointer(earlier->how, earlier->stack));
    }
    if (drop->last_use != NULL)
        end_event(teller,
                  drop->pointer_went == DROP_RETURNED ? "That use lay further in," : "The pointer was last used",
                  mark_code(drop->last_use));
}

static void tell_caveat(struct teller *teller, const char *opening, const char *clause)
{
    fprintf(teller->describer.stream, "%s%s.", opening, clause);
    end_remark(teller, PASSAGE_CAVEAT);
}

static void tell_drop(struct teller *teller, const struct drop *drop)
{
    if (drop->how == DROP_COUNTED) {
        tell_changes(teller, drop);
        tell_pairs(teller, drop);
    }
    tell_pointer(teller, drop);
    if (drop->doubt != NULL)
        tell_caveat(teller, WEAK_EVIDENCE, drop->doubt);
}

struct drop_story drop_story_tell(struct arena *arena, const struct record *record, struct story_style style)
{
    struct teller teller = { arena,
                             { NULL, write_unescaped, style.options, style.shortens },
                             .is_whole = style.is_whole };

    if (record->drop == NULL && record->not_followed == NULL)
        return teller.story;
    teller.describer.stream = open_memstream(&teller.words, &teller.size);
    if (teller.describer.stream == NULL)
        exit_out_of_memory();
    if (record->drop != NULL)
        tell_drop(&teller, record->drop);
    else
        tell_caveat(&teller, NOT_FOLLOWED, record->not_followed);
    (void)fclose(teller.describer.stream);
    free(teller.words);
    return teller.story;
}

void drop_story_summarise(const struct describer *describer, const struct drop *drop)
{
    FILE *stream = describer->stream;

    if (drop->how == DROP_COUNTED) {
        describe_final_count(describer, drop);
        fputs(". ", stream);
    }
    if (drop->how == DROP_COUNTED && drop->count_changes.count > 0 && drop->count_changes.items[0].is_odd) {
        fprintf(stream, "The likeliest to be the leak is the %+" PRId64 " in ", drop->count_changes.items[0].by);
        describe_changer(describer, drop, drop->count_changes.items[0].stack, true);
        return;
    }
    describe_pointer(describer, drop);
    fputs(" in ", stream);
    describe_frame(describer, mark_end_of_pointer(drop->pointer_went, drop->stack).headline);
    if (drop->pointer_went == DROP_RETURNED) {
        fputs(", and ", stream);
        describe_leaving(describer, drop);
    }
}
