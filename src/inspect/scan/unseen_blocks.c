#include "inspect/scan/unseen_blocks.h"

#include <sys/wait.h>

#include "common/wildcard.h"
#include "inspect/process/child_process.h"
#include "track/entry/unseen_calls.h"
#include "track/program/runtime_layout.h"
#include "track/state/sampler.h"
#include "track/state/thread_state.h"
#include "track/state/track_lock.h"
#include "track/state/tracker.h"

#define PROBE_PATIENCE_NS (200 * NS_PER_MS)

enum {
    PROBE_BYTES = 24,
    PROBE_BYPASSED = 3, /* An exit status. */
};

/* dlmopen, LD_AUDIT, and dlopen in a static program each load one. */
static bool has_second_libc(const struct memory_map *map)
{
    for (const struct mapping *mapping = map->mappings.items; mapping < memory_map_end(map); mapping++) {
        const char *name = path_last_component(mapping->name);

        if ((mapping->flags & MAPPING_EXECUTABLE) && !range_contains(runtime_layout.libc, mapping->range.start) &&
            libc_is_its_file_name(name))
            return true;
    }
    return false;
}

/* The first call may take a whole arena from us, and the second then shows whether each block is seen. */
static _Noreturn void probe_operator(void *(*operator_new)(size_t))
{
    child_process_keep_descriptors(-1, -1);
    tracker.gate = 0;
    sampler.holds += HOLD_FOR_EACH_SCOPE;
    operator_new(PROBE_BYTES);

    const uint64_t before = this_thread.allocated_blocks;
    operator_new(PROBE_BYTES);
    child_process_exit(this_thread.allocated_blocks == before ? PROBE_BYPASSED : 0);
}

/* The operator is the program's code, and may do anything, so it is called in a copy. */
static bool is_operator_new_bypassing(void)
{
    if (tracker.own_operator_new == NULL || !track_lock_is_free())
        return false;

    const pid_t child = child_process_fork();
    if (child == 0)
        probe_operator(tracker.own_operator_new);
    return child > 0 &&
           child_process_await(child, platform_monotonic_ns() + PROBE_PATIENCE_NS) == W_EXITCODE(PROBE_BYPASSED, 0);
}

void unseen_blocks_check(bool may_run_program_code, struct findings *findings, struct warnings *warnings)
{
    if (tracker.has_closed_namespace || has_second_libc(&findings->image->map))
        warnings_fail(warnings, "the program has loaded a second copy of libc, as dlmopen and LD_AUDIT do", 0,
                      "the blocks of its malloc are not tracked. Load those libraries with dlopen for the check.");
    if (unseen_calls_are_made())
        warnings_fail(warnings, "the program calls mimalloc or tcmalloc by their own names", 0,
                      "those blocks are not tracked, and what they hold may be reported as lost. Use malloc and free.");
    if (may_run_program_code && is_operator_new_bypassing())
        warnings_fail(
            warnings, "the program has an operator new of its own that does not call malloc for each block", 0,
            "those blocks are not tracked. Build it with the standard one, or declare them with leakscan_pool_alloc.");
    for (uint32_t number = 0; number < findings->source_module_count; number++)
        if (block_source_module(findings->blocks, number)->takes_memory)
            findings_add_detail(findings, HANDOFF_MEMORY_TAKER, &(struct handoff_memory_taker){ .module = number },
                                sizeof(struct handoff_memory_taker), NULL, 0);
}
