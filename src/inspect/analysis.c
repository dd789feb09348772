/* analysis: marks, classifies and counts the blocks.
 * Context: threads stopped, or a snapshot. */
#include "inspect/analysis.h"

#include <errno.h>

#include "inspect/block_walk.h"
#include "inspect/explain.h"
#include "inspect/heap_view.h"
#include "inspect/history.h"
#include "inspect/roots.h"
#include "inspect/runtime_pools.h"
#include "inspect/tally.h"
#include "scanner/leaders.h"
#include "scanner/marker.h"
#include "track/declarations.h"
#include "track/site_store.h"
#include "track/tracker.h"

/* The tally clears each mark as it counts it, so marks are left only by a scan in place that failed, and by the last
 * scan, which saves a page fault for each page of the tree that its forked copy has shared. */
static bool are_marks_left;

static void clear_marks(const struct scan *scan)
{
    struct block_walk walk;
    struct block_record block;

    for (block_walk_start(&walk, &scan->map, false); block_walk_next(&walk, &block);)
        *block.mark = 0;
}

/* A block that carries live pool blocks stands for nothing itself, and its header is a root. */
static int add_declared_blocks(struct scan *scan)
{
    struct block_walk walk;
    struct block_record block;
    int result = 0;

    for (block_walk_start(&walk, &scan->map, false); result == 0 && block_walk_next(&walk, &block);) {
        const struct site *site = site_store_get(block.site);

        if ((site->flags & SITE_CARRIES_POOL) && declarations_carries_live_blocks(&block)) {
            *block.mark = BLOCK_REACHABLE | MARK_LEFT_OUT;
            result = roots_add_readable(scan, (struct address_range){ block.start, block.start + site->type });
        } else if (site->flags & SITE_IGNORED) {
            result = list_append(&scan->anchors, &block.start, 1);
        }
    }
    return result;
}

static int classify(struct scan *scan, const struct scan_heap *heap, struct findings *findings)
{
    const struct scan_roots roots = { scan->root_ranges.items, scan->root_ranges.count, scan->anchors.items,
                                      scan->anchors.count };
    struct leader_findings leaders;
    struct chains chains = { 0 };
    int result = marker_mark(heap, &roots);

    if (result == 0 && scan->options->why && chains_find(heap, &roots, &chains) < 0) {
        chains.links.count = chains.weights.count = 0;
        scan_warn(scan, "cannot search for the chains that `why` shows", -ENOMEM, "the rest of the report is whole.");
    }
    if (result == 0)
        result = leaders_find(heap, &leaders);
    if (result < 0)
        return result;
    if (scan->request.frees_runtime_pools)
        runtime_pools_leave_out(scan);
    tally_blocks(scan, findings);
    are_marks_left = scan_is_last(scan);
    tally_leaders(findings, &leaders);
    explain_chains(scan, findings, &chains);
    explain_contents(scan, findings);
    return 0;
}

int analysis_run(struct scan *scan, const struct list *non_roots)
{
    const uint64_t start_ns = platform_monotonic_ns();
    struct findings *findings = findings_create();
    const struct scan_heap *heap = heap_view_create(scan);
    int result = findings != NULL && heap != NULL ? roots_collect_rest(scan, non_roots) : -ENOMEM;

    if (are_marks_left)
        clear_marks(scan);
    are_marks_left = true;
    if (result == 0 && (declarations.has_ignored_blocks || pool_blocks.used_tiers != 0))
        result = add_declared_blocks(scan);
    if (result == 0)
        result = classify(scan, heap, findings);
    if (result < 0)
        return result;
    history_compare(scan, findings);
    scan->mark_ns = platform_monotonic_ns() - start_ns;
    if (findings->is_out_of_memory)
        return -ENOMEM;
    scan->findings = findings;
    return 0;
}
