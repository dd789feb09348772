/* checks: scans that the program asks for, of everything or of a scope.
 * Context: ordinary process. */
#include "api/interface.h"
#include "inspect/process/process.h"
#include "inspect/scan/requests.h"
#include "track/stacks/stack_search.h"
#include "track/state/range_set.h"
#include "track/state/sampler.h"
#include "track/state/tracker.h"

/* Each site notes the "epoch" in which it allocated. A scope begins a new one, and is known by its number, so its
 * blocks are those of that epoch or later. This set has the range [epoch, epoch + 1) for each open scope. */
static struct stable_array open_scopes = EMPTY_RANGE_SET;

static struct leakscan_count count_of(struct handoff_count count)
{
    return (struct leakscan_count){ count.bytes, count.blocks };
}

int interface_scan(const struct caller *caller, enum scan_trigger trigger, uint32_t first_epoch,
                   struct leakscan_totals *totals)
{
    struct scan_request request = { .trigger = trigger, .first_epoch = first_epoch };

    if (!process_is_watched())
        return leakscan_active() ? -EAGAIN : -ENOSYS;
    platform_capture_registers(&request.caller.registers);
    if (leakscan_active())
        stack_search_to_frame(caller, &request.caller.registers);

    const struct handoff_verdict verdict = requests_scan_now(&request);
    if (totals != NULL)
        *totals =
            (struct leakscan_totals){ count_of(verdict.totals[LEAK_DEFINITE]), count_of(verdict.totals[LEAK_INDIRECT]),
                                      count_of(verdict.totals[LEAK_POSSIBLE]), count_of(verdict.totals[LEAK_REACHABLE]),
                                      count_of(verdict.suppressed) };
    return verdict.complete ? (int)lower_of(verdict.errors, INT32_MAX) : -EIO;
}

int leakscan_check(struct leakscan_totals *totals)
{
    return INTERFACE_SCAN(TRIGGER_CALL, 0, totals);
}

leakscan_scope leakscan_scope_begin(void)
{
    if (!leakscan_active())
        return 0;

    sampler.holds += HOLD_FOR_EACH_SCOPE;

    const uint32_t epoch = tracker_advance_epoch();
    range_set_add(&open_scopes, (struct address_range){ epoch, epoch + (uintptr_t)1 });
    return epoch;
}

int leakscan_scope_end(leakscan_scope scope, struct leakscan_totals *totals)
{
    if (leakscan_active() &&
        (scope == 0 || !range_set_remove(&open_scopes, (struct address_range){ scope, scope + 1 }))) {
        interface_note_misuse("leakscan_scope_end", "the scope has ended already, or is not from leakscan_scope_begin");
        return -EINVAL;
    }
    if (leakscan_active())
        sampler.holds -= HOLD_FOR_EACH_SCOPE;
    return INTERFACE_SCAN(TRIGGER_SCOPE, (uint32_t)scope, totals);
}
