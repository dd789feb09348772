#include "follow/quiet_loop.h"

void quiet_loop_note_branch(struct quiet_loop *loop, uintptr_t frame_base, uintptr_t target, uintptr_t other_way)
{
    size_t index = 0;

    if (frame_base > loop->frame_base) {
        loop->frame_base = frame_base;
        loop->count = 0;
    }
    if (frame_base < loop->frame_base || loop->count > MOST_LOOP_TURNS)
        return;
    while (index < loop->count && (loop->turns[index].target != target || loop->turns[index].other_way != other_way))
        index++;
    if (index == loop->count && loop->count++ < MOST_LOOP_TURNS)
        loop->turns[index] = (struct turn){ target, other_way, .first_time = loop->time + 1 };
    if (index < MOST_LOOP_TURNS)
        loop->turns[loop->latest = index].last_time = ++loop->time;
}

void quiet_loop_note_exit(struct quiet_loop *loop, uintptr_t address)
{
    quiet_loop_note_branch(loop, loop->frame_base, address, address);
}

static bool is_in_loop(const struct quiet_loop *loop, const struct turn *turn)
{
    return turn->last_time >= loop->turns[loop->latest].first_time;
}

static bool leads_back(const struct quiet_loop *loop, uintptr_t target)
{
    for (const struct turn *turn = loop->turns; turn < loop->turns + loop->count; turn++)
        if (turn->target == target && is_in_loop(loop, turn))
            return true;
    return false;
}

/* The loop is every turn since the latest was first taken, for each of those has led back to it. */
bool quiet_loop_add_exits(const struct quiet_loop *loop, size_t most, struct watches *watches)
{
    struct watches more = *watches;

    if (loop->count == 0 || loop->count > MOST_LOOP_TURNS || loop->turns[loop->latest].first_time == loop->time)
        return false;
    for (const struct turn *turn = loop->turns; turn < loop->turns + loop->count; turn++)
        if (is_in_loop(loop, turn) && !leads_back(loop, turn->other_way) &&
            (!watches_add(&more, (struct watch){ turn->other_way, WATCH_EXECUTION }) || more.count > most))
            return false;
    *watches = more;
    return true;
}
