/* analysis: marks, classifies and counts the blocks.
 * Context: threads stopped, or a snapshot. */
#include "inspect/analysis.h"

#include <errno.h>

#include "inspect/block_walk.h"
#include "inspect/explain.h"
#include "inspect/heap_view.h"
#include "inspect/history.h"
#include "inspect/non_roots.h"
#include "inspect/roots.h"
#include "inspect/runtime_pools.h"
#include "inspect/stored_pages.h"
#include "inspect/tally.h"
#include "inspect/unjoined_threads.h"
#include "inspect/unseen_blocks.h"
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

static struct scan_roots roots_from(const struct scan *scan, size_t first_range)
{
    return (struct scan_roots){ (const struct scan_range *)scan->root_ranges.items + first_range,
                                scan->root_ranges.count - first_range, scan->anchors.items, scan->anchors.count };
}

static bool may_any_be_lost(const struct scan *scan, const struct scan_heap *heap)
{
    struct block_walk walk;
    struct block_record block;

    for (block_walk_start(&walk, &scan->map, false); block_walk_next(&walk, &block);)
        if (mark_state(*block.mark) != BLOCK_REACHABLE && !(heap->traits(heap->context, block.site) & TRAIT_NEVER_LOST))
            return true;
    return false;
}

static int mark(struct scan *scan, const struct scan_heap *heap)
{
    struct scan_roots roots = roots_from(scan, 0);
    int result = marker_mark(heap, &roots);

    while (result == 0 && scan->map.stored.count > 0 && may_any_be_lost(scan, heap)) {
        const size_t first_range = scan->root_ranges.count;

        result = stored_pages_add_roots(scan);
        roots = roots_from(scan, first_range);
        if (result == 0)
            result = marker_mark(heap, &roots);
    }
    if (scan->map.has_unread_pages && may_any_be_lost(scan, heap))
        scan_fail(scan, "more of the program's mapped files and shared memory is on disk than a scan reads back", 0,
                  "blocks that only those pages hold may be reported as lost. Check again when they are in memory.");
    return result;
}

static int classify(struct scan *scan, const struct scan_heap *heap, struct findings *findings)
{
    struct leader_findings leaders;
    struct chains chains = { 0 };
    int result = mark(scan, heap);
    const struct scan_roots roots = roots_from(scan, 0);

    unjoined_threads_mark(scan);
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

int analysis_run(struct scan *scan, struct list *non_roots)
{
    const uint64_t start_ns = platform_monotonic_ns();
    struct findings *findings = findings_create();
    const struct scan_heap *heap = heap_view_create(scan);
    int result = findings != NULL && heap != NULL ? non_roots_collect_rest(scan, non_roots) : -ENOMEM;

    if (result == 0)
        result = roots_collect_rest(scan, non_roots);
    if (are_marks_left)
        clear_marks(scan);
    are_marks_left = true;
    if (result == 0 && (declarations.has_ignored_blocks || pool_blocks.used_tiers != 0))
        result = add_declared_blocks(scan);
    if (result == 0)
        result = classify(scan, heap, findings);
    if (result < 0)
        return result;
    unseen_blocks_check(scan, findings);
    history_compare(scan, findings);
    scan->mark_ns = platform_monotonic_ns() - start_ns;
    if (findings->is_out_of_memory)
        return -ENOMEM;
    scan->findings = findings;
    return 0;
}
