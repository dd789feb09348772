/* A breakpoint can only stop the real thread at an address, so each earlier visit to that address costs a stop. A
 * stretch therefore ends at an instruction that it has seldom or never come to before. One that the machine does not
 * know is such an instruction, and so is a system call. */
#include "follow/look_ahead.h"

#include "follow/machine/stepper.h"

enum {
    FEW_PASSES = 4,
    STEPS_FOR_EACH_PASS = 1000, /* They take as long as a stop. */
    STEPS_BETWEEN_CHARGES = 1 << 16,
    STEPS_FOR_A_STOP = 100, /* What an unknown instruction counts for, so that lingering stays short. */
    MOST_PASSES = 10000,
    SETTLING_STEPS = 200, /* Branches so soon after an event are seldom part of a quiet loop. */
};

/* A place where the stretch could end. */
struct waypoint {
    struct goal goal;
    struct register_use use;
    uint64_t step;
    story_set touched_since;
};

struct run {
    struct pursuit *pursuit;
    struct trail *trail;
    struct scene *scene;
    story_set attended;
    uint64_t step;
    bool must_end;
    bool is_in_library;
    struct waypoint best;  /* Since the last event, the latest with the fewest passes. */
    struct waypoint cheap; /* The latest with few passes. */
};

static struct goal goal_at(const struct machine *machine, uintptr_t address, uint32_t passes)
{
    struct goal goal = { .address = address, .passes = passes };

    memcpy(goal.registers, machine->cpu.registers, sizeof goal.registers);
    return goal;
}

static void consider(struct run *run, const struct known_instruction *instruction)
{
    const bool is_better =
        instruction->visits <= run->best.goal.passes && (!run->is_in_library || run->trail->stack.is_lost);

    if (!is_better && instruction->visits > FEW_PASSES)
        return;

    const struct waypoint here = { goal_at(run->scene->machine, instruction->address, instruction->visits),
                                   run->trail->stack.use, run->step, 0 };

    if (is_better)
        run->best = here;
    if (instruction->visits <= FEW_PASSES)
        run->cheap = here;
}

/* To go on is worth as much as the passes would cost. */
static bool may_end(const struct run *run)
{
    const struct trail *trail = run->trail;

    return run->must_end ||
           ((trail->quiet_steps >= trail->steps_to_rest || trail->stack.is_lost) &&
            run->best.goal.passes <= lower_of(FEW_PASSES + trail->quiet_steps / STEPS_FOR_EACH_PASS, MOST_PASSES));
}

static struct stretch end_at_waypoint(struct run *run)
{
    const struct waypoint *waypoint = run->best.goal.passes <= MOST_PASSES ? &run->best : &run->cheap;

    run->trail->stack.use = waypoint->use;
    return (struct stretch){ waypoint->goal, waypoint->step != run->step, waypoint->touched_since, run->must_end };
}

/* The real thread takes an unknown step by itself, and stops after it. */
static struct stretch end_at_obstacle(struct run *run, const struct known_instruction *instruction,
                                      enum step_result result)
{
    const struct machine *machine = run->scene->machine;
    const uintptr_t after = instruction->address + instruction->code.length;
    const struct known_instruction *next = code_cache_find(machine, after);
    struct stretch stretch = { .goal = goal_at(machine, after, 0) };

    run->trail->quiet_steps += STEPS_FOR_A_STOP;
    run->pursuit->step_count += STEPS_FOR_EACH_PASS;
    if (!instruction->is_valid || next == NULL || (result == STEP_UNKNOWN && next->visits > MOST_PASSES))
        return end_at_waypoint(run);
    stretch.goal.is_system_call = result == STEP_SYSTEM_CALL;
    if (stretch.goal.is_system_call) {
        if (!scene_is_libraries(run->scene))
            observer_see_system_call(run->scene);
    } else {
        stretch.goal.passes = next->visits;
        run->trail->unknown = observer_expect_unknown(run->scene);
    }
    pursuit_take_events(run->pursuit, run->trail, run->attended);
    return stretch;
}

static void after_step(struct run *run)
{
    struct pursuit *pursuit = run->pursuit;
    struct trail *trail = run->trail;
    const story_set touched = pursuit->stories.touched;

    if (touched != 0) {
        run->best.touched_since |= touched;
        run->cheap.touched_since |= touched;
        if (pursuit_take_events(pursuit, trail, run->attended))
            run->best.goal.passes = UINT32_MAX;
    }
    if (++trail->quiet_steps > SETTLING_STEPS && pursuit->machine.effects.flow == FLOW_BRANCH)
        quiet_loop_note_branch(&trail->loop, shadow_stack_top(&trail->stack)->base, pursuit->machine.cpu.next,
                               pursuit->machine.effects.other_way);
    if (++run->step % STEPS_BETWEEN_CHARGES == 0) {
        budget_charge(&pursuit->budget, &pursuit->stories);
        run->attended = budget_attended(&pursuit->stories);
        run->must_end = !budget_has_patience(&pursuit->budget) || budget_is_spent(&pursuit->budget);
    }
    run->must_end |= memory_cache_is_filling(&pursuit->memory);
}

static struct stretch run_machine(struct run *run)
{
    struct machine *machine = run->scene->machine;

    for (;; after_step(run)) {
        struct known_instruction *instruction = code_cache_find(machine, machine->cpu.next);

        if (instruction == NULL)
            return end_at_waypoint(run);
        if (instruction->visits == 0)
            program_modules_meet(&run->pursuit->modules, instruction->address);
        run->scene->address = instruction->address;
        run->is_in_library = scene_is_libraries(run->scene);
        if (run->step > 0) {
            consider(run, instruction);
            if (may_end(run))
                return end_at_waypoint(run);
        }

        const enum step_result result = stepper_step(machine, instruction);

        if (result != STEP_DONE)
            return end_at_obstacle(run, instruction, result);
        instruction->visits++;
        observer_see_step(run->scene, instruction);
    }
}

/* A thread that has stopped at a breakpoint passes its address once unnoticed. */
struct stretch look_ahead_run(struct pursuit *pursuit, struct trail *trail, struct scene *scene)
{
    const struct cpu_state *cpu = &pursuit->machine.cpu;
    const uintptr_t unnoticed = cpu->flags & RESUMING ? cpu->next : 0;
    struct run run = { pursuit,
                       trail,
                       scene,
                       budget_attended(&pursuit->stories),
                       .best.goal.passes = UINT32_MAX,
                       .cheap.use = trail->stack.use };
    struct stretch stretch = run_machine(&run);

    pursuit->step_count += run.step;
    if (stretch.goal.address == unnoticed && stretch.goal.passes > 0)
        stretch.goal.passes--;
    return stretch;
}
