#include "track/blocks/followed_blocks.h"

#include <signal.h>

#include "common/scan_protocol.h"
#include "index/site_key.h"
#include "track/stacks/frame_table.h"
#include "track/stacks/module_list.h"
#include "track/stacks/site_store.h"

/* Each thread that reaches a target's ordinal has its block followed. If that is freed, the run has gone another way
 * than the first, and the blocks after it are tried one at a time. */
enum {
    MOST_EXACT_TRIES = 4096,
    MOST_LATER_TRIES = 256, /* For all targets together. */
    MOST_BLOCKS_OF_TARGET = 16,
};

struct following *following;
bool (*followed_blocks_summon)(void);

void followed_blocks_set_up(const char *plan, bool is_first_process)
{
    struct following *state = platform_map_pages(page_up(sizeof *state));

    if (state == NULL)
        return;
    if (plan == NULL || !PLATFORM_CAN_FOLLOW) {
        state->outcome.problem = plan == NULL ? FOLLOW_HAS_NO_PLAN : FOLLOW_LACKS_CPU;
        state->follower = FOLLOWER_GONE;
    }
    while (plan != NULL && state->target_count < MOST_FOLLOW_TARGETS) {
        struct follow_target *target = &state->targets[state->target_count];

        target->site_key = text_take_number(&plan, 16);
        if (*plan++ != '.')
            break;
        target->ordinal = text_take_number(&plan, 16);
        if (*plan++ != FOLLOW_TARGET_END)
            break;
        state->target_count++;
    }
    state->is_first_process = is_first_process;
    following = state;
}

void followed_blocks_forget(void)
{
    if (following != NULL)
        following->is_first_process = false;
    if (following == NULL || following->process_id == 0)
        return;
    following->live_slots = following->taken_slots = 0;
    following->process_id = 0;
    following->desk.account_bytes = 0;
    following->desk.ending = NOT_ENDED;
    following->outcome = (struct handoff_following){ .problem = FOLLOW_WORKS };
    following->follower = FOLLOWER_UNASKED;
    for (size_t i = 0; i < following->target_count; i++) {
        following->targets[i].live_count = 0;
        if (following->targets[i].state == TARGET_TRIED)
            following->targets[i].state = TARGET_MISSED;
    }
}

struct follow_target *followed_blocks_find_target(uint32_t site)
{
    if (following == NULL || following->target_count == 0)
        return NULL;

    const uint64_t key = site_key_of(site_store_get(site), frame_table_all(), module_list_all(), (uintptr_t)&following);

    for (size_t i = 0; i < following->target_count; i++)
        if (following->targets[i].site_key == key)
            return &following->targets[i];
    return NULL;
}

/* libc blocks the signal at times, and so do our handlers. */
static NOINLINE void queue_note(struct follow_note *note)
{
    const siginfo_t message =
        scan_protocol_signal(SCAN_TOKEN_FOLLOW_NOTE, (struct scan_signal_extras){ .secret = (uintptr_t)note });
    const signal_set private = signal_bit(PRIVATE_SIGNAL);
    signal_set mask = 0;

    if (SYSCALL(rt_sigprocmask, SIG_UNBLOCK, &private, &mask, sizeof mask) < 0)
        return;
    SYSCALL(rt_tgsigqueueinfo, following->process_id, SYSCALL(gettid), PRIVATE_SIGNAL, &message);
    if (mask & private)
        SYSCALL(rt_sigprocmask, SIG_BLOCK, &private, NULL, sizeof private);
}

/* A child of vfork, or of a fork that ran no handlers, has our memory but not our follower. */
void followed_blocks_tell(struct follow_note note)
{
    if (following->follower != FOLLOWER_PRESENT || SYSCALL(getpid) != following->process_id)
        return;
    if (following->desk.ending == NOT_ENDED)
        queue_note(&note);
    if (!*(volatile uint32_t *)&note.is_taken)
        following->follower = FOLLOWER_GONE;
}

static bool is_wanted(struct follow_target *target, uint64_t ordinal)
{
    if (ordinal == target->ordinal)
        return target->live_count < MOST_BLOCKS_OF_TARGET && target->exact_tries++ < MOST_EXACT_TRIES;
    return target->state != TARGET_UNSEEN && target->live_count == 0 &&
           target->later_tries * following->target_count < MOST_LATER_TRIES && ++target->later_tries > 0;
}

/* Returns FOLLOW_SLOTS if all are taken. */
static unsigned take_slot(void)
{
    uint64_t taken = following->taken_slots;

    while (taken != UINT64_MAX && !atomic_compare_exchange_weak(&following->taken_slots, &taken, taken | (taken + 1)))
        continue;
    return taken == UINT64_MAX ? FOLLOW_SLOTS : (unsigned)__builtin_ctzll(~taken);
}

static NOINLINE void begin_following(struct follow_target *target, struct address_range range)
{
    const bool is_possible = followed_blocks_summon != NULL && followed_blocks_summon();
    const unsigned slot = is_possible ? take_slot() : FOLLOW_SLOTS;

    if (slot == FOLLOW_SLOTS) {
        if (target->state == TARGET_UNSEEN)
            target->state = TARGET_MISSED;
        return;
    }
    following->slots[slot] = (struct follow_slot){ range, target };
    target->live_count++;
    target->state = TARGET_TRIED;
    following->live_slots |= UINT64_C(1) << slot;
    followed_blocks_tell((struct follow_note){ .kind = NOTE_ALLOCATED, .slot = slot, .range = range });
}

void followed_blocks_offer(struct follow_target *target, uint64_t ordinal, struct address_range range)
{
    if (!is_wanted(target, ordinal))
        return;
    begin_following(target, range);
    platform_wipe_deep_traces();
}

void followed_blocks_note_free(uintptr_t start)
{
    const unsigned slot = following_find_slot(following, start);

    if (slot == FOLLOW_SLOTS)
        return;
    following->live_slots &= ~(UINT64_C(1) << slot);
    followed_blocks_tell((struct follow_note){ .kind = NOTE_FREED, .slot = slot });
    following->slots[slot].target->live_count--;
    following->taken_slots &= ~(UINT64_C(1) << slot);
    platform_wipe_deep_traces();
}

bool followed_blocks_include(uintptr_t address)
{
    return following_find_slot(following, address) != FOLLOW_SLOTS;
}
