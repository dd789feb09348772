#include "report/symbols/inference/suspects.h"

#include <dwarf.h>
#include <string.h>

enum {
    FRAME_LIMIT = 4,     /* Without those of the C and C++ libraries. */
    LOCATION_LIMIT = 16, /* With them. */
};

/* What one source function says about a block. */
struct function_facts {
    const struct frame *frame;
    struct candidates candidates;
    bool has_types;
    bool returns_untyped;
    bool takes_untyped;
    bool takes_untyped_first;
};

struct location_facts {
    ARENA_LIST(struct function_facts) functions; /* Innermost first. */
};

struct gathering {
    struct suspects found;
    enum stack_event event;
    size_t frame_count;
    bool is_direct;
    bool is_passed_on; /* So far, each wrapper has taken the block as its first argument. */
    bool has_exact_fit;
};

static bool is_untyped_pointer(struct entry entry)
{
    const struct entry type = data_type_of(entry);

    return entry_tag(type) == DW_TAG_pointer_type && data_type_is_void_in(type);
}

static struct function_facts read_function(struct arena *arena, struct call_scope scope, const struct frame *frame,
                                           struct block_facts block)
{
    const struct entry function = scope.source->entry;
    struct function_facts facts = { frame, candidates_list(arena, scope, block), data_type_is_known_for(function),
                                    .returns_untyped = is_untyped_pointer(function) };
    size_t count = 0;

    /* An inlined call need not list its parameters in order. */
    ENTRY_FOR_EACH_CHILD (child, entry_holding(function, DW_AT_name)) {
        if (entry_tag(child) != DW_TAG_formal_parameter)
            continue;
        facts.takes_untyped |= is_untyped_pointer(child);
        if (count++ == 0)
            facts.takes_untyped_first = facts.takes_untyped;
    }
    return facts;
}

static void read_location(const struct suspect_search *search, const struct location *location,
                          struct block_facts block, struct location_facts *facts)
{
    struct arena *arena = search->known_frames->arena;
    const struct entry function = frame_is_in_runtime(&location->frame)
                                      ? (struct entry){ 0 }
                                      : search->finder->find_function(search->finder->context, location);
    const struct source_functions sources = variables_in_scope(search->scratch, function, location->frame.offset);

    if (sources.count <= location->inlined_count) {
        LIST_APPEND(arena, facts->functions, (struct function_facts){ .frame = &location->frame });
        return;
    }
    for (size_t index = 0; index <= location->inlined_count; index++) {
        const struct frame *frame =
            index < location->inlined_count ? &location->inlined_frames[index] : &location->frame;
        const struct call_scope scope = { function, location->frame.offset,
                                          &sources.items[location->inlined_count - index], frame->line, index == 0 };

        LIST_APPEND(arena, facts->functions, read_function(arena, scope, frame, block));
    }
}

static const struct location_facts *facts_of(const struct suspect_search *search, const struct location *location,
                                             struct block_facts block)
{
    const uint64_t key[] = { (uintptr_t)location, block.size_bytes, block.offset };
    struct location_facts *facts = table_find_or_create(search->known_frames, key, sizeof key, sizeof *facts);

    if (facts->functions.count == 0)
        read_location(search, location, block, facts);
    return facts;
}

/* One that makes text, as g_strdup does, is no wrapper here: its caller takes the block for no struct. */
static bool is_wrapper(const struct function_facts *function, enum stack_event event)
{
    const struct frame *frame = function->frame;

    if (frame_is_in_system_header(frame) || frame_is_operator_new(frame))
        return true;
    if (event == EVENT_FREE)
        return function->takes_untyped;
    if (function->has_types)
        return function->returns_untyped;
    return !frame_is_in_runtime(frame) && wrapper_has_name(frame->function) && strstr(frame->function, "alloc") != NULL;
}

static void add_function(struct arena *scratch, struct gathering *gathering, const struct function_facts *function)
{
    const bool is_in_library = frame_is_library(function->frame);

    /* Without a line it is a tail call's frame, and more of those may be missing inside it. */
    gathering->is_direct &= function->frame->line != 0 || !function->has_types;
    LIST_FOR_EACH (candidate, function->candidates) {
        const bool is_argument = gathering->is_direct && gathering->is_passed_on && candidate->is_argument;

        if (candidate->is_result && gathering->event == EVENT_FREE)
            continue;
        LIST_APPEND(scratch, gathering->found,
                    (struct suspect){ candidate, gathering->is_direct, is_argument, is_in_library });
        gathering->has_exact_fit |= candidate->form == FORM_STRUCT;
    }
    gathering->found.has_types |= gathering->is_direct && function->has_types;
    gathering->is_direct &= is_wrapper(function, gathering->event);
    gathering->is_passed_on &= function->takes_untyped_first;
    gathering->frame_count += !is_in_library;
}

static bool wants_more(const struct gathering *gathering)
{
    return !gathering->has_exact_fit && gathering->frame_count < FRAME_LIMIT;
}

struct suspects suspects_gather(const struct suspect_search *search, const struct stack *stack, enum stack_event event,
                                struct block_facts block)
{
    struct gathering gathering = { .event = event, .is_direct = true, .is_passed_on = event == EVENT_FREE };

    for (size_t index = 1; index < stack->location_count && index <= LOCATION_LIMIT && wants_more(&gathering);
         index++) {
        const struct location_facts *facts = facts_of(search, stack->locations[index], block);

        LIST_FOR_EACH (function, facts->functions) {
            if (wants_more(&gathering))
                add_function(search->scratch, &gathering, function);
        }
    }
    return gathering.found;
}
