#include "follow/schedule.h"

#include <sched.h>
#include <stdlib.h>

#include "follow/close_following.h"
#include "follow/watch_plan.h"

/* Most system calls return within this, and meanwhile the other threads need not be let go and held again. */
#define SHORT_CALL_NS (200 * NS_PER_US)

enum {
    DESCRIPTOR_BYTES = 4096, /* libc's, for a thread. It lies at the thread pointer. */
    LARGEST_STACK_BYTES = 1 << 30,
};

static struct trail *trail_of(struct pursuit *pursuit, struct traced_thread *thread)
{
    if (thread->trail == NULL && (thread->trail = calloc(1, sizeof *thread->trail)) == NULL)
        exit_out_of_memory();
    thread->trail->stack.on_leaving = stories_leave_activation;
    thread->trail->stack.context = &pursuit->stories;
    return thread->trail;
}

/* libc will use the thread's stack, TLS and descriptor again for another. A joiner may still read its result there. */
static void bury(struct pursuit *pursuit, struct traced_thread *thread)
{
    const struct address_range memory = { thread->held.registers.rsp,
                                          thread->held.registers.fs_base + DESCRIPTOR_BYTES };
    struct stories *stories = &pursuit->stories;

    shadow_stack_end(&trail_of(pursuit, thread)->stack);
    for (size_t i = 0; memory.end - memory.start < LARGEST_STACK_BYTES && i < stories->copy_count; i++)
        stories->copies[i].is_blameless |= range_contains(memory, stories->copies[i].place);
    if (pursuit->current == thread)
        pursuit->current = NULL;
    free(thread->trail);
    free(thread);
}

static bool needs_turn(struct pursuit *pursuit, struct traced_thread *thread)
{
    struct trail *trail = trail_of(pursuit, thread);
    struct watches watches;

    if (thread->phase != PHASE_STOPPED)
        return false;
    if (!trail->is_close && thread->fired.count == 0 && thread->note == 0)
        return budget_has_patience(&pursuit->budget) && watch_plan_make(&pursuit->stories, trail, &watches) != 0 &&
               traced_thread_is_at_rest(thread);
    return true;
}

static struct traced_thread *find_next_turn(struct pursuit *pursuit)
{
    static size_t position;
    const struct crew *crew = &pursuit->crew;

    for (size_t tries = 0; tries < crew->count; tries++) {
        position = (position + 1) % crew->count;
        if (needs_turn(pursuit, crew->threads[position]))
            return crew->threads[position];
    }
    return NULL;
}

void schedule_plan_watches(void *context, struct traced_thread *thread, struct watches *watches)
{
    struct pursuit *pursuit = context;
    const story_set unwatched = watch_plan_make(&pursuit->stories, trail_of(pursuit, thread), watches);

    stories_flag(&pursuit->stories, unwatched & ~watch_plan_find_counted(&pursuit->stories, unwatched, watches),
                 STORY_CROWDED);
    thread->has_run_freely = true;
}

/* One that is about to make its call again is had to stop at calls, so that it need not be woken a second time. */
static void let_all_run(struct pursuit *pursuit)
{
    for (size_t i = 0; i < pursuit->crew.count; i++) {
        struct traced_thread *thread = pursuit->crew.threads[i];
        struct watches watches;

        if (thread->phase != PHASE_STOPPED)
            continue;
        schedule_plan_watches(pursuit, thread, &watches);
        if (!traced_thread_resume(thread, &watches,
                                  platform_will_restart(&thread->held.call) || crew_must_see_calls(&pursuit->crew)))
            stories_flag(&pursuit->stories, pursuit->stories.live, STORY_CROWDED);
    }
}

static bool is_any_held(const struct crew *crew)
{
    for (size_t i = 0; i < crew->count; i++)
        if (crew->threads[i]->phase == PHASE_STOPPED)
            return true;
    return false;
}

static void await_short_call(struct crew *crew, const struct traced_thread *thread)
{
    const uint64_t deadline_ns = platform_monotonic_ns() + SHORT_CALL_NS;

    while (thread->phase == PHASE_IN_CALL && is_any_held(crew) && platform_monotonic_ns() < deadline_ns)
        if (!crew_take_news(crew, false))
            sched_yield();
}

void schedule_work(struct pursuit *pursuit)
{
    struct crew *crew = &pursuit->crew;
    struct traced_thread *thread;

    while (crew->count > 1 && crew_take_news(crew, false))
        continue;
    while ((thread = crew_take_gone(crew)) != NULL)
        bury(pursuit, thread);
    thread = find_next_turn(pursuit);
    if (thread != NULL) {
        crew_hold(crew);
        if (thread->phase == PHASE_STOPPED)
            close_following_advance(pursuit, thread);
        await_short_call(crew, thread);
        budget_charge(&pursuit->budget, &pursuit->stories);
    } else if (crew->count > 0) {
        let_all_run(pursuit);
        budget_charge(&pursuit->budget, &pursuit->stories);
        budget_skip(&pursuit->budget, crew_take_news(crew, true));
    }
}

story_set schedule_look_at_all(struct pursuit *pursuit)
{
    story_set busy = 0;

    for (size_t i = 0; i < pursuit->crew.count; i++) {
        struct traced_thread *thread = pursuit->crew.threads[i];
        struct trail *trail = trail_of(pursuit, thread);

        trail->is_close |= thread->fired.count > 0 || thread->note != 0;
        if (thread->phase == PHASE_STOPPED && (trail->is_close || trail->stack.count > 0))
            close_following_look(pursuit, thread);
        if (thread->phase != PHASE_GONE)
            memory_cache_reset(&pursuit->memory, thread->held.id);
        busy |= trail->concerns;
    }
    stories_check_copies(&pursuit->stories, &pursuit->memory);
    return busy;
}
