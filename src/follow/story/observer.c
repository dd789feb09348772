#include "follow/story/observer.h"

#include "follow/story/count_events.h"

enum {
    WIDEST_MOVE_BYTES = sizeof(struct vector),
    LONGEST_MOVE_BYTES = 1 << 30,
    OPCODE_SUBTRACT_FROM_REGISTER = 0x2b,
    OPCODE_XOR_REGISTER = 0x33,
};

static bool is_in_stack(const struct scene *scene, uintptr_t place)
{
    return shadow_stack_find(scene->stack, scene->machine->cpu.registers[RSP], place) < scene->stack->count;
}

static void see_access(const struct scene *scene, uintptr_t place)
{
    struct story *story = stories_find(scene->stories, place);

    if (story != NULL && !scene_is_libraries(scene))
        events_use(scene, story);
}

/* Returns whether a copy was read. To pop a register only gives its caller's value back. */
static bool see_read(const struct scene *scene, struct address_range read)
{
    struct stories *stories = scene->stories;
    bool has_read_copy = false;

    if (!stories_may_have_copy(stories, read) || scene_is_libraries(scene))
        return false;
    for (size_t i = stories->copy_count; i-- > 0;) {
        struct copy *copy = &stories->copies[i];

        if (copy->place < read.start || copy->place + WORD_BYTES > read.end)
            continue;
        has_read_copy = true;
        if (scene->machine->effects.is_pop)
            stories_remove_copy(stories, copy);
        else
            events_read_copy(scene, copy);
    }
    return has_read_copy;
}

/* The new copies are appended, and so are not met again. One that the same move has overwritten has only shifted. */
static void see_bulk_copy(const struct scene *scene)
{
    const struct effects *effects = &scene->machine->effects;

    for (size_t i = scene->stories->copy_count; i-- > 0;) {
        struct copy *copy = &scene->stories->copies[i];

        if (copy->place < effects->read.start || copy->place + WORD_BYTES > effects->read.end)
            continue;
        copy->is_blameless |= copy_overlaps(copy, effects->written) &&
                              memory_cache_word(scene->machine->memory, copy->place) != copy->value;
        events_make_copy(scene, copy->place + (effects->written.start - effects->read.start));
    }
}

/* A prologue saves its caller's registers, setjmp does the same, and a variadic function saves every register that
 * might be an argument. */
static bool is_only_saved(const struct scene *scene, uintptr_t place)
{
    const unsigned stored = scene->machine->effects.stored;

    return stored != NOT_A_REGISTER && !(scene->stack->use.own >> stored & 1) &&
           ((PRESERVED_REGISTERS >> stored & 1) || is_in_stack(scene, place));
}

static void see_stored_words(const struct scene *scene, struct address_range written)
{
    for (uintptr_t place = written.start; place + WORD_BYTES <= written.end; place += WORD_BYTES) {
        struct story *story = stories_find(scene->stories, memory_cache_word(scene->machine->memory, place));

        if (story == NULL || scene_is_libraries(scene) || is_only_saved(scene, place))
            continue;
        events_use(scene, story);
        events_make_copy(scene, place);
    }
}

static void see_write(const struct scene *scene)
{
    const struct effects *effects = &scene->machine->effects;
    struct story *holder = stories_find(scene->stories, effects->written.start);

    if (effects->is_copy && !scene_is_libraries(scene))
        see_bulk_copy(scene);
    if (stories_may_have_copy(scene->stories, effects->written))
        events_check_copies(scene, effects->written);
    if (!effects->is_copy && effects->written.end - effects->written.start <= WIDEST_MOVE_BYTES)
        see_stored_words(scene, effects->written);
    if (holder != NULL && !scene_is_libraries(scene)) {
        events_use(scene, holder);
        count_events_store_in_block(scene, holder, effects->written, effects->old_value);
    }
}

/* A word that we did not know to point to the block is a register's saved value, or a leftover in the stack. Elsewhere
 * the program has made it while we were not looking. Returns whether the load is one of the program's own. */
static bool see_stranger(const struct scene *scene, uintptr_t place)
{
    const struct story *story = stories_find(scene->stories, memory_cache_word(scene->machine->memory, place));

    if (story == NULL || range_contains(story->block, place))
        return true;
    if (is_in_stack(scene, place) || is_runtime_code(scene->surroundings->desk, scene->address) ||
        scene_is_libraries(scene))
        return false;
    events_make_copy(scene, place);
    return true;
}

static void see_registers(const struct scene *scene, bool has_read_copy)
{
    const struct effects *effects = &scene->machine->effects;
    struct shadow_stack *stack = scene->stack;
    uint32_t own = effects->is_pop && !has_read_copy ? 0 : effects->changed;

    if ((own >> ANY_VECTOR & 1) && !has_read_copy && effects->read.end - effects->read.start <= WIDEST_MOVE_BYTES)
        for (uintptr_t place = effects->read.start; place + WORD_BYTES <= effects->read.end; place += WORD_BYTES)
            own = see_stranger(scene, place) ? own : 0;
    for (uint32_t rest = effects->is_pop ? 0 : own & ALL_GENERAL_REGISTERS; rest != 0; rest &= rest - 1) {
        struct story *story = stories_find(scene->stories, scene->machine->cpu.registers[__builtin_ctz(rest)]);

        if (story == NULL || has_read_copy || scene_is_libraries(scene))
            continue;
        if (effects->read.end - effects->read.start == WORD_BYTES && !see_stranger(scene, effects->read.start))
            own = 0;
        else
            events_use(scene, story);
    }
    shadow_stack_top(stack)->changed |= effects->changed;
    stack->use.own = (stack->use.own & ~effects->changed) | own;
    stack->use.live = (stack->use.live & ~effects->changed) | own;
}

static void see_entry(struct scene *scene)
{
    const struct cpu_state *cpu = &scene->machine->cpu;
    const struct follow_desk *desk = scene->surroundings->desk;

    scene->address = cpu->next;
    shadow_stack_top(scene->stack)->arguments = scene->stack->use.live & ARGUMENT_REGISTERS;
    for (uint32_t rest = scene->stack->use.live & ARGUMENT_REGISTERS; rest != 0; rest &= rest - 1) {
        const unsigned number = (unsigned)__builtin_ctz(rest);
        struct story *story = stories_find(scene->stories, cpu->registers[number]);

        if (story != NULL && story_is_handle(story, cpu->registers[number]) && !is_runtime_code(desk, cpu->next) &&
            !range_contains(desk->library, cpu->next))
            events_receive(scene, story, number);
    }
}

/* The loader binds a function at its first call, and then goes on to it with every register as it was. A jump is seen
 * twice if the machine has run past the end of a stretch. */
static void see_tail_jump(struct scene *scene, struct shadow_frame *frame)
{
    if (range_contains(scene->surroundings->desk->loader, scene->address)) {
        scene->stack->use = (struct register_use){ frame->arguments, frame->arguments };
    } else if (!scene_is_libraries(scene) && frame->tail_jumps[0] != scene->address) {
        frame->tail_jumps[1] = frame->tail_jumps[0];
        frame->tail_jumps[0] = scene->address;
    }
    see_entry(scene);
}

static void see_return(struct scene *scene)
{
    const struct cpu_state *cpu = &scene->machine->cpu;
    struct story *story = scene->stack->use.live & 1U << RAX ? stories_find(scene->stories, cpu->registers[RAX]) : NULL;
    struct activation *callee = shadow_stack_return(scene->stack, cpu, scene->address);

    scene->address = cpu->next - 1;
    if (story != NULL && callee != NULL)
        events_return(scene, story, callee);
}

/* A stack protector's check comes last in a function, and has no part in its decision to return. It ends in a
 * comparison with a word of TLS. A jump with nothing but the return address on the stack may be a tail call. */
static void see_flow(struct scene *scene, const struct known_instruction *instruction, bool checks_canary)
{
    const struct cpu_state *cpu = &scene->machine->cpu;
    struct shadow_frame *frame = shadow_stack_top(scene->stack);

    switch (scene->machine->effects.flow) {
    case FLOW_CALL:
        frame->last_jump = 0;
        shadow_stack_call(scene->stack, cpu, instruction->address + instruction->code.length,
                          scene_is_libraries(scene));
        see_entry(scene);
        break;
    case FLOW_RETURN:
        see_return(scene);
        break;
    case FLOW_JUMP:
        if (cpu->registers[RSP] + WORD_BYTES == frame->base) {
            see_tail_jump(scene, frame);
        } else {
            frame->last_jump = instruction->address;
            shadow_stack_jump(scene->stack, cpu, instruction->address);
        }
        break;
    default:
        frame->last_jump = checks_canary ? frame->last_jump : instruction->address;
    }
}

/* What a whole routine of libc's has done counts for its caller. */
void observer_see_step(struct scene *scene, const struct known_instruction *instruction)
{
    static bool checks_canary;
    const struct effects *effects = &scene->machine->effects;
    const bool is_routine = effects->flow == FLOW_RETURN && instruction->routine != ROUTINE_COUNT;
    bool has_read_copy = false;

    if (UNLIKELY(is_routine)) {
        shadow_stack_top(scene->stack)->changed = ALL_GENERAL_REGISTERS;
        scene->stack->use.live |= 1U << RAX;
        see_return(scene);
    }
    if (effects->read.end != effects->read.start) {
        see_access(scene, effects->read.start);
        has_read_copy = see_read(scene, effects->read);
    }
    if (effects->written.end != effects->written.start)
        see_write(scene);
    if (effects->changed != 0 && !is_routine)
        see_registers(scene, has_read_copy);
    if (effects->flow != FLOW_ON && !is_routine)
        see_flow(scene, instruction, checks_canary);
    checks_canary = instruction->code.is_in_tls && (instruction->code.opcode == OPCODE_SUBTRACT_FROM_REGISTER ||
                                                    instruction->code.opcode == OPCODE_XOR_REGISTER);
}

struct unknown_step observer_expect_unknown(const struct scene *scene)
{
    struct unknown_step step = { scene->address, scene->machine->effects.written, { 0 } };

    for (size_t i = 0; step.reach.start + i * WORD_BYTES < step.reach.end; i++)
        step.old_words[i] = memory_cache_word(scene->machine->memory, step.reach.start + i * WORD_BYTES);
    return step;
}

/* Only a whole vector is taken to have read a copy. The guess at any other operand may be too wide. */
void observer_see_unknown(struct scene *scene, const struct unknown_step *step)
{
    scene->address = step->address;
    scene->machine->effects = (struct effects){ .stored = NOT_A_REGISTER };
    scene->stack->use.own |= 1U << ANY_VECTOR;
    scene->stack->use.live |= 1U << ANY_VECTOR;
    if (step->reach.start == step->reach.end)
        return;
    see_access(scene, step->reach.start);
    events_check_copies(scene, step->reach);
    for (size_t i = 0; step->reach.start + i * WORD_BYTES < step->reach.end; i++) {
        const uintptr_t place = step->reach.start + i * WORD_BYTES;

        if (memory_cache_word(scene->machine->memory, place) != step->old_words[i])
            see_stored_words(scene, (struct address_range){ place, place + WORD_BYTES });
    }
}

void observer_see_system_call(const struct scene *scene)
{
    static const enum general_register arguments[] = { RDI, RSI, RDX, R10 };

    for (size_t i = 0; i < COUNT_OF(arguments); i++) {
        const uintptr_t value = scene->machine->cpu.registers[arguments[i]];
        const struct copy *copy = stories_find_copy(scene->stories, value);

        if (scene->stack->use.live >> arguments[i] & 1)
            see_access(scene, value);
        if (copy != NULL && arguments[i] == RSI && (scene->stack->use.live >> RSI & 1))
            copy->story->flags |= STORY_SHOWN_TO_KERNEL;
    }
}

static void see_counter(const struct scene *scene, struct story *story, uintptr_t place)
{
    const struct counter *counter = counters_find(&story->counters);

    scene->stories->touched |= story->bit;
    if (counter != NULL)
        count_events_store_in_block(scene, story, (struct address_range){ place, place + COUNTER_BYTES },
                                    (uint16_t)counter->value);
}

void observer_see_awaited_places(const struct scene *scene)
{
    struct story *story;

    STORIES_FOR_EACH (story, scene->stories, scene->stories->live) {
        if (story->awaited_place != 0 && scene_is_in_call(scene, story->last_read.activation) &&
            range_contains(story->block, memory_cache_word(scene->machine->memory, story->awaited_place)))
            events_make_copy(scene, story->awaited_place);
    }
}

/* `rep movs` may have carried the word off before the trap, to as far from rdi as it lies from rsi. And memcpy loads
 * the first and last bytes at once, into registers that the machine may not have, but stores them only in the end. */
void observer_see_trap(const struct scene *scene, uintptr_t place, bool may_be_read)
{
    const uint64_t *registers = scene->machine->cpu.registers;
    struct copy *copy = stories_find_copy(scene->stories, place);
    struct story *holder = stories_find(scene->stories, place);

    if (copy == NULL && holder != NULL)
        see_counter(scene, holder, place);
    if (copy == NULL)
        return;

    struct story *story = copy->story;
    const uintptr_t value = copy->value, destination = registers[RDI] - (registers[RSI] - place);

    scene->stories->touched |= copy->story->bit;
    events_check_copies(scene, (struct address_range){ place, place + WORD_BYTES });
    if (!may_be_read || scene_is_libraries(scene) || (copy = stories_find_copy(scene->stories, place)) == NULL)
        return;
    events_read_copy(scene, copy);
    if (registers[RSI] - place - 1 < LONGEST_MOVE_BYTES &&
        memory_cache_word(scene->machine->memory, destination) == value)
        events_make_copy(scene, destination);
    else if (range_contains(scene->surroundings->desk->libc, scene->address) && destination % WORD_BYTES == 0 &&
             memory_cache_fetch(scene->machine->memory, destination) != NULL)
        story->awaited_place = destination;
}
