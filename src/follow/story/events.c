#include "follow/story/events.h"

#include <stdlib.h>

#include "platform/cpu.h"
#include "report/base/table.h"

enum {
    LONGEST_HEADER_BYTES = 64, /* That a program's own allocator puts before what it returns. */
    EXPLORED_STACK_BYTES = 1 << 20,
};

static struct activation *innermost(const struct scene *scene)
{
    return shadow_stack_activation(scene->stack, scene->stack->count - 1);
}

struct moment events_moment(const struct scene *scene)
{
    return (struct moment){ innermost(scene), scene->address, ++scene->stories->time };
}

static void set_owner(struct story *story, struct activation *owner)
{
    if (story->owner != owner)
        story->variables.count = 0;
    story->owner = owner;
}

/* The first path is kept for a word of the frame, and the rest for the registers at the latest use. */
static void note_registers(const struct scene *scene, struct story *story)
{
    struct paths *variables = &story->variables;

    variables->count = variables->count > 0 && variables->items[0].steps.root == PATH_FROM_FRAME;
    for (unsigned number = 0; number < GENERAL_REGISTERS; number++)
        if (story_is_handle(story, scene->machine->cpu.registers[number]))
            paths_add(variables,
                      (struct handoff_story_path){ .address = scene->address,
                                                   .steps = { .root = PATH_FROM_REGISTER,
                                                              .register_number = (uint16_t)dwarf_number_of(number) } });
}

void events_use(const struct scene *scene, struct story *story)
{
    struct change *rise = counter_latest_rise(story->risen);

    story->last_use = events_moment(scene);
    if (rise != NULL && scene_is_in_call(scene, rise->taker))
        rise->takers_use = story->last_use;
    scene->stories->touched |= story->bit;
    if (!scene_is_in_call(scene, story->owner))
        set_owner(story, story->last_use.activation);
    if (story->owner == story->last_use.activation)
        note_registers(scene, story);
}

/* A function that has the pointer in its frame has it, whoever reads or writes it there. */
static void use_in_frame(const struct scene *scene, const struct copy *copy)
{
    struct story *story = copy->story;

    if (scene_is_in_call(scene, copy->frame) &&
        (!scene_is_in_call(scene, story->owner) || copy->frame->depth < story->owner->depth))
        set_owner(story, copy->frame);
    if (copy->frame == story->owner && scene_is_in_call(scene, copy->frame) && story_is_handle(story, copy->value)) {
        story->variables.items[0] =
            path_in_frame(scene->machine, scene->stack, copy->frame->depth, scene->address, copy->place);
        story->variables.count = 1;
    }
    events_use(scene, story);
}

/* A field of a struct in an outer frame holds the block as one on the heap does. */
void events_read_copy(const struct scene *scene, struct copy *copy)
{
    struct story *story = copy->story;

    if (copy->frame != NULL) {
        use_in_frame(scene, copy);
    } else {
        set_owner(story, innermost(scene));
        events_use(scene, story);
    }
    if (copy->frame != story->last_use.activation) {
        story->last_read = story->last_use;
        story->read_place = copy->place;
        story->awaited_place = 0;
        copy->read_time = story->last_read.time;
        story->read_holder = (struct holder){ .origin = copy->origin, .read_time = copy->read_time };
    }
}

static void find_paths(const struct scene *scene, struct story *story, uintptr_t place, unsigned most_offsets,
                       struct paths *paths)
{
    const struct surroundings *surroundings = scene->surroundings;
    const size_t depth = shadow_stack_find(scene->stack, scene->machine->cpu.registers[RSP], place);

    if (surroundings->is_global(surroundings->exploration.context, place))
        paths_add(paths, (struct handoff_story_path){
                             .address = place, .reach = REACH_STRUCTS, .steps.root = PATH_FROM_GLOBAL });
    if (story->search_count++ < MOST_SEARCHES && depth + 1 != scene->stack->count)
        for (unsigned count = 1; count <= most_offsets; count++)
            path_search(scene->machine, scene->stack, scene->address, place, count, paths);
    if (depth < scene->stack->count) {
        paths->count = lower_of(paths->count, MOST_PATHS - 1);
        paths_add(paths, path_in_frame(scene->machine, scene->stack, depth, scene->address, place));
    }
}

struct paths *events_keep_paths(const struct scene *scene, struct story *story, uintptr_t place)
{
    struct paths paths = { 0 }, *kept;

    find_paths(scene, story, place, 1, &paths);
    kept = paths.count > 0 ? malloc(sizeof paths) : NULL;
    if (kept != NULL)
        *kept = paths;
    return kept;
}

static void note_keeping(const struct scene *scene, struct copy *copy)
{
    struct story *story = copy->story;
    struct copy *source = story->last_read.activation == copy->made.activation
                              ? stories_find_copy(scene->stories, story->read_place)
                              : NULL;

    story->has_had_lasting_handle |= story_is_handle(story, copy->value);
    if (source != NULL && source != copy && source->frame == NULL) {
        const bool is_by_libc = is_runtime_code(scene->surroundings->desk, scene->address);

        source->moved_by = is_by_libc ? copy->made.activation->caller : copy->made.activation;
        source->was_moved_in_bulk = is_by_libc || scene->machine->effects.is_copy;
    }
    for (struct activation *call = copy->made.activation; call != NULL && story_is_handle(story, copy->value);
         call = call->caller)
        call->did_keep |= story->bit;
    if (story->search_count < MOST_SEARCHES / 2)
        copy->paths = events_keep_paths(scene, story, copy->place);
}

/* The pointer is taken to come from the latest read, if the reader is still under way or has returned it. */
static void find_origin(const struct scene *scene, struct copy *copy)
{
    struct story *story = copy->story;
    const struct activation *reader = story->last_read.activation;
    const bool is_handed_on = story->last_read.time > story->rise_time &&
                              (scene_is_in_call(scene, reader) || (reader->returned & story->bit));

    copy->origin = is_handed_on ? story->read_holder.origin : copy->made;
    if (copy->frame != copy->made.activation)
        story->stored_place = copy->place;
}

void events_make_copy(const struct scene *scene, uintptr_t place)
{
    const struct surroundings *surroundings = scene->surroundings;
    const uintptr_t value = memory_cache_word(scene->machine->memory, place);
    struct story *story = stories_find(scene->stories, value);

    if (story == NULL || range_contains(story->block, place) || stories_find_copy(scene->stories, place) != NULL)
        return;

    const size_t depth = shadow_stack_find(scene->stack, scene->machine->cpu.registers[RSP], place);
    struct activation *frame = depth < scene->stack->count ? shadow_stack_activation(scene->stack, depth) : NULL;
    struct copy *copy = stories_add_copy(
        scene->stories,
        (struct copy){ place, value, story, frame, events_moment(scene),
                       .is_blameless =
                           frame == NULL && surroundings->is_on_some_stack(surroundings->exploration.context, place) });

    if (copy != NULL)
        find_origin(scene, copy);
    if (copy != NULL && frame != NULL) {
        use_in_frame(scene, copy);
        return;
    }
    if (copy != NULL)
        note_keeping(scene, copy);
    events_use(scene, story);
}

/* An inner function has taken the pointer out of the owner's frame, as from a buffer whose address it was lent. */
static void pass_ownership(const struct scene *scene, struct story *story)
{
    const struct stories *stories = scene->stories;
    struct activation *owner = story->last_use.activation;

    while (owner != NULL && !scene_is_in_call(scene, owner))
        owner = owner->caller;
    for (const struct copy *copy = stories->copies; copy < stories->copies + stories->copy_count && owner != NULL;
         copy++)
        if (copy->story == story && scene_is_in_call(scene, copy->frame) && copy->frame->depth < owner->depth)
            owner = copy->frame;
    if (owner != NULL)
        set_owner(story, owner);
}

/* realloc spoils the old block before the library can say where it has gone. */
void events_check_copies(const struct scene *scene, struct address_range written)
{
    for (size_t i = scene->stories->copy_count; i-- > 0;) {
        struct copy *copy = &scene->stories->copies[i];

        if (!copy_overlaps(copy, written) || (copy->frame == NULL && scene_is_libraries(scene)) ||
            copy_is_intact(copy, scene->machine->memory))
            continue;

        struct ending *ending = scene_is_libraries(scene)
                                    ? NULL
                                    : stories_add_ending(scene->stories, copy, DROP_OVERWRITTEN, events_moment(scene));

        if (ending != NULL)
            find_paths(scene, copy->story, copy->place, MOST_PATH_OFFSETS, &ending->paths);
        for (size_t path = 0; ending != NULL && copy->paths != NULL && path < copy->paths->count; path++)
            paths_add(&ending->paths, copy->paths->items[path]);

        const struct copy ended = *copy;

        stories_remove_copy(scene->stories, copy);
        if (ended.frame != NULL && ended.frame == ended.story->owner && ended.frame != innermost(scene) &&
            ended.read_time != 0 && ended.read_time == ended.story->last_read.time)
            pass_ownership(scene, ended.story);
    }
}

struct exploration events_exploration_for(const struct scene *scene, const struct story *story)
{
    const uintptr_t stack_pointer = scene->machine->cpu.registers[RSP];
    struct exploration exploration = scene->surroundings->exploration;

    exploration.pointers = (struct address_range){ story->block.start, story->handle + 1 };
    exploration.stack = (struct address_range){ stack_pointer - EXPLORED_STACK_BYTES,
                                                higher_of(scene->stack->frames[0].base, stack_pointer) };
    return exploration;
}

/* As in consume(retain(value)). */
static void hand_rise_over(const struct scene *scene, const struct story *story)
{
    struct change *rise = counter_latest_rise(story->risen);

    if (rise != NULL && rise->taker == NULL && rise_is_for_call(rise->moment, events_moment(scene), story->bit))
        rise->taker = innermost(scene);
}

/* Each function is explored once for each argument. */
void events_receive(const struct scene *scene, struct story *story, unsigned register_number)
{
    static struct arena arena;
    static struct table answers = { .arena = &arena };
    const uintptr_t key[] = { scene->address, register_number };
    unsigned *answer = table_find(&answers, key, sizeof key);

    if (answer == NULL) {
        const struct exploration exploration = events_exploration_for(scene, story);

        answer = table_find_or_create(&answers, key, sizeof key, sizeof *answer);
        *answer = explorer_search_function(scene->machine, &exploration);
    }
    if (*answer == 0)
        return;
    innermost(scene)->could_free |= *answer & COULD_FREE ? story->bit : 0;
    innermost(scene)->could_keep |= *answer & COULD_KEEP ? story->bit : 0;
    hand_rise_over(scene, story);
    events_use(scene, story);
}

void events_return(const struct scene *scene, struct story *story, struct activation *callee)
{
    const uintptr_t value = scene->machine->cpu.registers[RAX];

    callee->returned |= story->bit;
    if (callee->number < story->first_activation && !story->has_had_lasting_handle &&
        story->handle == story->block.start && value - story->block.start <= LONGEST_HEADER_BYTES)
        story->handle = value;
}

static void begin_story(const struct scene *scene, const struct follow_note *note)
{
    const struct moment moment = events_moment(scene);
    struct story *story = stories_begin(scene->stories, note->slot, note->range);

    for (struct activation *call = moment.activation; call != NULL; call = call->caller) {
        call->could_free &= ~story->bit;
        call->could_keep &= ~story->bit;
        call->did_keep &= ~story->bit;
    }
    events_use(scene, story);
}

/* The frame in which the program has called our library. */
static const struct shadow_frame *find_entry_point(const struct shadow_stack *stack)
{
    const struct shadow_frame *frame = shadow_stack_top(stack);

    while (frame > stack->frames && frame->is_under_library)
        frame--;
    return frame;
}

/* Of several copies in one holder, the lowest is named. */
static void release_holder(const struct scene *scene, const struct follow_note *note)
{
    const struct moment moment = events_moment(scene);

    for (size_t i = scene->stories->copy_count; i-- > 0;) {
        struct copy *copy = &scene->stories->copies[i];
        struct ending *latest = &copy->story->endings[0];

        if (!copy_overlaps(copy, note->range))
            continue;

        const uint64_t offset = copy->place - note->holder.start;
        const bool is_second = latest->moment.time == moment.time;
        struct ending *ending = !is_second ? stories_add_ending(scene->stories, copy, DROP_FREED, moment)
                                : offset < latest->facts.holder_offset && story_is_handle(copy->story, copy->value)
                                    ? latest
                                    : NULL;

        if (ending != NULL) {
            ending->facts = (struct handoff_end){ DROP_FREED,
                                                  ending->facts.flags,
                                                  note->allocated_site,
                                                  note->freed_site,
                                                  offset,
                                                  note->holder.end - note->holder.start };
            ending->paths = copy->paths != NULL ? *copy->paths : (struct paths){ 0 };
            memcpy(ending->tail_jumps, find_entry_point(scene->stack)->tail_jumps, sizeof ending->tail_jumps);
        }
        stories_remove_copy(scene->stories, copy);
    }
}

static void move_holder(const struct scene *scene, const struct follow_note *note)
{
    if (note->holder.start == 0)
        events_make_copy(scene, note->range.start);
    for (size_t i = scene->stories->copy_count; i-- > 0;) {
        struct copy moved = scene->stories->copies[i];

        if (!copy_overlaps(&moved, note->holder))
            continue;
        scene->stories->copies[i].paths = NULL;
        stories_remove_copy(scene->stories, &scene->stories->copies[i]);
        moved.place += note->range.start - note->holder.start;
        stories_add_copy(scene->stories, moved);
    }
}

void events_take_note(const struct scene *scene, const struct follow_note *note)
{
    if (note->slot >= FOLLOW_SLOTS)
        return;
    if (note->kind == NOTE_ALLOCATED)
        begin_story(scene, note);
    else if (note->kind == NOTE_FREED)
        stories_forget(scene->stories, note->slot);
    else if (note->kind == NOTE_RELEASED)
        release_holder(scene, note);
    else
        move_holder(scene, note);
}
