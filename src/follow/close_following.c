#include "follow/close_following.h"

#include "follow/look_ahead.h"
#include "follow/machine/explorer.h"
#include "follow/watch_plan.h"

/* Steps show more than watchpoints, such as tail calls and the line at which a function returns. So the first ones are
 * taken without need, and a short program is seen whole. */
enum {
    EAGER_STEPS = 4 << 20,
    MOST_SIGNAL_DELAYS = 256,
};

static void mend_stack(struct pursuit *pursuit, struct trail *trail)
{
    unwinding_run(&pursuit->unwinding, &pursuit->desk);
    shadow_stack_mend(&trail->stack, pursuit->unwinding.frames, pursuit->unwinding.count);
}

/* A new block may be the first that some plugin has allocated. */
static void take_note(struct pursuit *pursuit, struct traced_thread *thread, struct scene *scene)
{
    const uint32_t is_taken = true;
    struct follow_note note;

    if (memory_cache_read(&pursuit->memory, thread->note, &note, sizeof note)) {
        if (note.kind == NOTE_ALLOCATED)
            program_modules_refresh(&pursuit->modules);
        events_take_note(scene, &note);
        target_write(&pursuit->crew.process.target, thread->note + offsetof(struct follow_note, is_taken), &is_taken,
                     sizeof is_taken);
        memory_cache_write(&pursuit->memory, thread->note + offsetof(struct follow_note, is_taken), &is_taken,
                           sizeof is_taken);
    }
    thread->note = 0;
}

static bool is_where_it_was_left(const struct traced_thread *thread)
{
    const struct goal *goal = &thread->trail->last_goal;

    return !thread->has_run_freely && thread->held.registers.rip == goal->address &&
           thread->held.registers.rsp == goal->registers[RSP];
}

/* A watchpoint fires after its instruction. */
static struct scene take_state(struct pursuit *pursuit, struct traced_thread *thread)
{
    struct trail *trail = thread->trail;
    const bool is_expected = is_where_it_was_left(thread);
    struct scene scene = { &pursuit->stories, &pursuit->surroundings, &pursuit->machine, &trail->stack,
                           thread->held.registers.rip - 1 };

    pursuit->current = thread;
    pursuit->modules.thread = thread->held.id;
    memory_cache_reset(&pursuit->memory, thread->held.id);
    traced_thread_read_state(thread, &pursuit->machine.cpu);
    if (!is_expected || trail->stack.is_lost)
        mend_stack(pursuit, trail);
    if (!is_expected) {
        trail->stack.use = (struct register_use){ ALL_REGISTERS, ALL_REGISTERS };
        trail->steps_to_rest = higher_of(trail->steps_to_rest, trail->quiet_steps + LINGERING_STEPS);
    }
    for (const struct watch *watch = thread->fired.items; watch < thread->fired.items + thread->fired.count; watch++) {
        if (watch->kind == WATCH_EXECUTION)
            quiet_loop_note_exit(&trail->loop, watch->address);
        else
            observer_see_trap(&scene, watch->address, watch->kind == WATCH_ACCESSES);
    }
    if (is_expected && trail->unknown.address != 0)
        observer_see_unknown(&scene, &trail->unknown);
    observer_see_awaited_places(&scene);
    if (!is_expected && !scene_is_libraries(&scene))
        stories_check_copies(&pursuit->stories, &pursuit->memory);
    if (thread->note != 0)
        take_note(pursuit, thread, &scene);
    thread->fired.count = trail->unknown.address = 0;
    thread->has_run_freely = false;
    trail->last_goal.address = thread->held.registers.rip;
    trail->last_goal.registers[RSP] = thread->held.registers.rsp;
    pursuit_take_events(pursuit, trail, budget_attended(&pursuit->stories));
    return scene;
}

void close_following_look(struct pursuit *pursuit, struct traced_thread *thread)
{
    take_state(pursuit, thread);
}

/* While there is patience, a thread rests only if nothing can escape the watches. It tries half as often each time. */
static bool try_to_rest(struct pursuit *pursuit, struct trail *trail)
{
    struct watches watches;

    mend_stack(pursuit, trail);
    pursuit_take_events(pursuit, trail, 0);

    const story_set in_registers = watch_plan_for_registers(pursuit, trail);
    const story_set unwatched = watch_plan_make(&pursuit->stories, trail, &watches);

    if (((in_registers | unwatched) != 0 || (watches.count > 0 && pursuit->step_count < EAGER_STEPS)) &&
        budget_has_patience(&pursuit->budget)) {
        trail->steps_to_rest = 2 * trail->quiet_steps;
        quiet_loop_clear(&trail->loop);
        return false;
    }
    if ((in_registers | unwatched) != 0 || (watches.count == MOST_WATCHES && (stories_with_copies(&pursuit->stories) &
                                                                              budget_attended(&pursuit->stories)) == 0))
        watch_plan_for_waking(trail);
    stories_flag(&pursuit->stories, in_registers, STORY_LEFT_IN_REGISTER);
    trail->steps_to_rest = 0;
    trail->is_close = false;
    return true;
}

/* Our library and the loader put pointers aside where we do not look, and give them back soon. */
static bool may_rest(const struct pursuit *pursuit, const struct trail *trail, const struct scene *scene)
{
    return trail->quiet_steps >= trail->steps_to_rest &&
           (!scene_is_libraries(scene) || !budget_has_patience(&pursuit->budget));
}

static void go_astray(struct pursuit *pursuit, struct traced_thread *thread)
{
    if (thread->phase != PHASE_GONE)
        stories_flag(&pursuit->stories, thread->trail->concerns | stories_with_copies(&pursuit->stories), STORY_ASTRAY);
    thread->has_run_freely = true;
}

/* Many programs look at a flag that a handler sets, and then sleep. A stretch often ends between the two, where the
 * signal would be missed. So it waits for the call, and interrupts that. */
static void place_signal(struct pursuit *pursuit, struct traced_thread *thread)
{
    struct trail *trail = thread->trail;

    take_state(pursuit, thread);
    if (trail->signal_delays++ < MOST_SIGNAL_DELAYS &&
        explorer_may_soon_call_kernel(&pursuit->machine, LINGERING_STEPS)) {
        trail->steps_to_rest = higher_of(trail->steps_to_rest, trail->quiet_steps + LINGERING_STEPS);
        thread->has_signal_due = false;
    }
}

void close_following_advance(struct pursuit *pursuit, struct traced_thread *thread)
{
    struct trail *trail = thread->trail;
    struct scene scene = take_state(pursuit, thread);

    trail->is_close = true;
    if (may_rest(pursuit, trail, &scene) && try_to_rest(pursuit, trail))
        return;

    const struct stretch stretch = look_ahead_run(pursuit, trail, &scene);

    trail->last_goal = stretch.goal;
    trail->stack.is_lost |= stretch.is_overshot;
    if (stretch.is_forced)
        trail->steps_to_rest = 0;
    stories_flag(&pursuit->stories, stretch.overshot, STORY_OVER_BUDGET);
    if (stretch.goal.address == 0) {
        go_astray(pursuit, thread);
        trail->is_close = false;
    } else if (!crew_run_to(&pursuit->crew, thread, &stretch.goal)) {
        go_astray(pursuit, thread);
    }
    if (stretch.overshot != 0 && thread->phase == PHASE_STOPPED) {
        memory_cache_reset(&pursuit->memory, thread->held.id);
        stories_check_copies(&pursuit->stories, &pursuit->memory);
    }
    if (thread->has_signal_due)
        place_signal(pursuit, thread);
    else
        trail->signal_delays = 0;
    crew_go_on(&pursuit->crew, thread);
}
