#include "report/symbols/inference/holder_type.h"

#include <string.h>

enum {
    SHORT_ARRAY_LENGTH = 4,
    /* A block that is a few times as large as a struct may well be another struct, which starts with that one. */
    SURE_ARRAY_LENGTH = 8,
};

/* What the allocation says for a type. */
enum support {
    SUPPORT_NONE,
    SUPPORT_HELD,     /* A pointer of that type could have received the block. */
    SUPPORT_DECLARED, /* One was declared on the allocation's line. */
};

struct evidence {
    struct block_facts block;
    struct suspects freed;
    struct suspects allocated;
    bool knows_argument; /* `freed` has only what the allocator was given. */
};

static bool is_array(const struct suspect *suspect)
{
    return suspect->candidate->form == FORM_ARRAY;
}

static bool is_sure_array(const struct evidence *evidence, const struct suspect *suspect)
{
    const struct candidate *candidate = suspect->candidate;

    return is_array(suspect) && suspect->is_direct &&
           (data_type_is_pointer(candidate->type) ||
            evidence->block.size_bytes / candidate->type_size >= SURE_ARRAY_LENGTH);
}

static void narrow_to_argument(struct arena *scratch, struct evidence *evidence)
{
    struct suspects arguments = { 0 };

    LIST_FOR_EACH (suspect, evidence->freed) {
        if (suspect->is_argument && (!is_array(suspect) || is_sure_array(evidence, suspect)))
            LIST_APPEND(scratch, arguments, *suspect);
    }
    evidence->knows_argument = arguments.count > 0;
    if (evidence->knows_argument)
        evidence->freed = arguments;
}

/* A program may pass one context to all its functions. That puts the same members in scope everywhere, and one with a
 * flexible array fits nearly any block. */
static bool may_be_bystander(const struct suspect *suspect)
{
    const bool is_member = suspect->candidate->role == ROLE_MEMBER;
    const bool is_flexible = suspect->candidate->form == FORM_FLEXIBLE;

    return suspect->is_direct ? is_member && is_flexible : is_member || is_flexible;
}

static enum support support_from(const struct suspect *suspect)
{
    if (suspect->candidate->role == ROLE_PARAMETER || may_be_bystander(suspect))
        return SUPPORT_NONE;
    return suspect->candidate->role == ROLE_DECLARED && suspect->is_direct ? SUPPORT_DECLARED : SUPPORT_HELD;
}

static enum support support_for(const struct evidence *evidence, const struct candidate *candidate)
{
    enum support best = SUPPORT_NONE;

    LIST_FOR_EACH (suspect, evidence->allocated) {
        if (candidates_have_same_type(suspect->candidate, candidate) && support_from(suspect) > best)
            best = support_from(suspect);
    }
    return best;
}

/* A vector of three elements is as large as the struct that owns it, and one function often allocates both. */
static bool is_likely_length(const struct evidence *evidence, const struct suspect *array)
{
    const uint64_t length = evidence->block.size_bytes / array->candidate->type_size;

    return length <= SHORT_ARRAY_LENGTH || (length & (length - 1)) == 0;
}

static enum support support_needed(const struct evidence *evidence, const struct suspect *suspect)
{
    const enum block_form form = suspect->candidate->form;
    enum support needed = suspect->is_direct && form == FORM_STRUCT ? SUPPORT_NONE : SUPPORT_HELD;

    if (evidence->knows_argument)
        return SUPPORT_NONE;
    if (form == FORM_UNSIZED || may_be_bystander(suspect))
        return SUPPORT_DECLARED;
    LIST_FOR_EACH (rival, evidence->allocated) {
        if (support_from(rival) == SUPPORT_DECLARED && (!is_array(rival) || is_sure_array(evidence, rival)))
            return SUPPORT_DECLARED;
    }
    LIST_FOR_EACH (rival, evidence->freed) {
        if (is_array(rival) && is_likely_length(evidence, rival))
            return SUPPORT_DECLARED;
        if (is_array(rival))
            needed = SUPPORT_HELD;
    }
    return needed;
}

static bool is_in_flexible_part(const struct evidence *evidence, const struct candidate *candidate)
{
    uint64_t start;

    entry_allow_steps(candidate->type);
    return candidate->form == FORM_FLEXIBLE &&
           data_type_member_offset(data_type_flexible_member(candidate->type), &start) &&
           evidence->block.offset >= start;
}

static bool can_hold(const struct evidence *evidence, const struct suspect *suspect)
{
    return !is_array(suspect) &&
           (suspect->candidate->field.text != NULL || is_in_flexible_part(evidence, suspect->candidate));
}

/* The one with the most support. NULL if there is none, or if another type has as much. */
static const struct suspect *choose_struct(const struct evidence *evidence)
{
    const struct suspect *best = NULL;
    enum support best_support = SUPPORT_NONE;
    bool is_tied = false;

    LIST_FOR_EACH (suspect, evidence->freed) {
        const enum support support = support_for(evidence, suspect->candidate);

        if (!can_hold(evidence, suspect) || support < support_needed(evidence, suspect) || support < best_support)
            continue;
        if (best == NULL || support > best_support) {
            best = suspect;
            best_support = support;
            is_tied = false;
        }
        is_tied |= !candidates_have_same_type(suspect->candidate, best->candidate);
    }
    return is_tied ? NULL : best;
}

static bool is_only_variable(const struct evidence *evidence, const struct suspect *chosen)
{
    const struct expression *field = &chosen->candidate->field;

    LIST_FOR_EACH (suspect, evidence->freed) {
        const char *text = suspect->candidate->field.text;

        if (candidates_have_same_type(suspect->candidate, chosen->candidate) && text != NULL &&
            strcmp(text, field->text) != 0)
            return false;
    }
    return !chosen->is_in_library && !field->is_obscure;
}

static struct holder_type describe_struct(struct arena *scratch, const struct evidence *evidence,
                                          const struct suspect *chosen)
{
    const struct candidate *candidate = chosen->candidate;

    if (candidate->field.text == NULL) {
        const struct entry element = data_type_of(data_type_of(data_type_flexible_member(candidate->type)));

        return (struct holder_type){ data_type_size(element) == 1 ? HOLDER_ARENA : HOLDER_UNKNOWN, candidate, NULL };
    }

    const enum holder_kind kind = is_in_flexible_part(evidence, candidate) ? HOLDER_ARRAY : HOLDER_STRUCT;
    const struct expression whole = { candidate->type_name, .type = candidate->type };
    const struct expression field = is_only_variable(evidence, chosen)
                                        ? candidate->field
                                        : expression_select(scratch, whole, evidence->block.offset);

    return (struct holder_type){ kind, candidate, expression_text(scratch, field) };
}

static bool has_struct(struct suspects suspects)
{
    LIST_FOR_EACH (suspect, suspects) {
        if (suspect->candidate->form == FORM_STRUCT || suspect->candidate->form == FORM_FLEXIBLE)
            return true;
    }
    return false;
}

static bool was_allocated_as_array(const struct evidence *evidence, const struct suspect *array)
{
    LIST_FOR_EACH (suspect, evidence->allocated) {
        if (suspect->is_direct && support_from(suspect) != SUPPORT_NONE &&
            candidates_have_same_type(suspect->candidate, array->candidate))
            return support_from(suspect) == SUPPORT_DECLARED ||
                   (!has_struct(evidence->freed) && !has_struct(evidence->allocated));
    }
    return false;
}

static bool is_known_array(const struct evidence *evidence)
{
    LIST_FOR_EACH (suspect, evidence->freed) {
        if (is_sure_array(evidence, suspect) && (evidence->knows_argument || was_allocated_as_array(evidence, suspect)))
            return true;
    }
    return false;
}

struct holder_type holder_type_infer(const struct suspect_search *search, const struct stack *allocated,
                                     const struct stack *freed, struct block_facts block)
{
    struct evidence evidence = { block, .freed = suspects_gather(search, freed, EVENT_FREE, block) };

    if (evidence.freed.count == 0)
        return (struct holder_type){ .kind = HOLDER_UNKNOWN };
    evidence.allocated = suspects_gather(search, allocated, EVENT_ALLOCATION, block);
    narrow_to_argument(search->scratch, &evidence);

    const struct suspect *chosen = choose_struct(&evidence);

    if (chosen != NULL)
        return describe_struct(search->scratch, &evidence, chosen);
    return (struct holder_type){ .kind = is_known_array(&evidence) ? HOLDER_ARRAY : HOLDER_UNKNOWN };
}
