#include "analyse/analysis.h"

#include <errno.h>

#include "analyse/blocks/block_walk.h"
#include "analyse/blocks/habit_survey.h"
#include "analyse/blocks/heap_view.h"
#include "analyse/blocks/void_words.h"
#include "analyse/explain.h"
#include "analyse/lost_graph.h"
#include "analyse/samples.h"
#include "analyse/tally.h"
#include "analyse/unjoined_threads.h"
#include "scanner/habits.h"

int analysis_begin(struct analysis *analysis)
{
    analysis->non_roots = (struct non_roots){ .ranges = LIST_OF(struct address_range, analysis->allocate) };
    analysis->roots = roots_start(analysis->allocate);
    if (analysis->rules.options->lsan.is_imitated &&
        roots_limit_to_lsans(analysis->image, &analysis->rules, &analysis->roots) < 0)
        return -ENOMEM;
    return non_roots_collect(analysis->image, analysis->blocks, analysis->warnings, &analysis->non_roots);
}

int analysis_prepare_for_fork(struct analysis *analysis)
{
    return roots_copy_unforked(analysis->image, analysis->blocks, &analysis->non_roots.ranges, &analysis->roots);
}

void analysis_clear_marks(const struct image *image, const struct block_source *blocks)
{
    struct block_walk walk;
    struct block_record block;

    for (block_walk_start(&walk, image, blocks, false); block_walk_next(&walk, &block);)
        *block.mark = 0;
}

static bool carries_live_blocks(const struct block_source *blocks, const struct block_record *carrier)
{
    const struct address_range carved = { carrier->start, carrier->start + carrier->extent };
    struct block_record first;

    return blocks->pool_blocks != NULL && block_tree_find_first_in(blocks->pool_blocks, carved, &first);
}

/* A carrier is a heap block that pool blocks have been carved from. While any of those is live it is not reported
 * itself, since they stand for it. Its first `site->type` bytes come before the first of them: they are the pool's own
 * header, and a root. An ignored block is an anchor. */
static int add_declared_blocks(const struct image *image, const struct block_source *blocks, struct roots *roots)
{
    struct block_walk walk;
    struct block_record block;
    int result = 0;

    for (block_walk_start(&walk, image, blocks, false); result == 0 && block_walk_next(&walk, &block);) {
        const struct site *site = block_source_site(blocks, block.site);

        if ((site->flags & SITE_CARRIES_POOL) && carries_live_blocks(blocks, &block)) {
            *block.mark = BLOCK_REACHABLE | MARK_LEFT_OUT;
            result = roots_add_readable(image, (struct address_range){ block.start, block.start + site->type }, roots);
        } else if (site->flags & SITE_IGNORED) {
            result = list_append(&roots->anchors, &block.start, 1);
        }
    }
    return result;
}

/* As in memcheck, a heap block that holds a chunk is neither reported nor read. */
static void leave_out_holders_of_chunks(const struct image *image, const struct block_source *blocks)
{
    struct block_walk walk;
    struct block_record block, holder;

    for (block_walk_start(&walk, image, blocks, false); block_walk_next(&walk, &block);)
        if (block_source_site(blocks, block.site)->function == FUNCTION_REQUEST &&
            block_tree_find(blocks->heap_blocks, block.start, &holder))
            *holder.mark = BLOCK_REACHABLE | MARK_LEFT_OUT;
}

static int collect_roots(struct analysis *analysis)
{
    const struct image *image = analysis->image;
    const struct block_source *blocks = analysis->blocks;
    int result = non_roots_collect_rest(image, blocks, &analysis->non_roots);

    if (result == 0)
        result = roots_collect(image, blocks, &analysis->non_roots.ranges, &analysis->roots);
    if (result == 0 && analysis->rules.options->track_mappings)
        result = roots_forget_loaders_mappings(image, blocks, &analysis->roots);
    if (analysis->roots.has_met_unknown_heap)
        non_roots_warn_of_unknown_heap(analysis->warnings);
    if (result == 0 && (blocks->has_ignored_blocks || blocks->pool_blocks != NULL))
        result = add_declared_blocks(image, blocks, &analysis->roots);
    if (block_source_has_chunks(blocks))
        leave_out_holders_of_chunks(image, blocks);
    return result;
}

static bool may_any_be_lost(const struct analysis *analysis, const struct scan_heap *heap)
{
    struct block_walk walk;
    struct block_record block;

    for (block_walk_start(&walk, analysis->image, analysis->blocks, false); block_walk_next(&walk, &block);)
        if (mark_state(*block.mark) != BLOCK_REACHABLE && !(heap->traits(heap->context, block.site) & TRAIT_NEVER_LOST))
            return true;
    return false;
}

/* Reading the pages that are in a file or in swap takes I/O, and can only turn lost blocks into live ones. So it waits
 * until some block looks lost. The blocks that it reaches may have such pages too, hence the loop. */
static int mark_from_roots(struct analysis *analysis, const struct scan_heap *heap, size_t *possible_blocks)
{
    const struct memory_map *map = &analysis->image->map;
    struct scan_roots roots = roots_from(&analysis->roots, 0);
    int result = marker_mark_and_count(heap, &roots, possible_blocks);

    while (result == 0 && map->stored.count > 0 && may_any_be_lost(analysis, heap)) {
        const size_t first_region = analysis->roots.regions.count;

        result = roots_add_stored(analysis->image, &analysis->roots);
        roots = roots_from(&analysis->roots, first_region);
        if (result == 0)
            result = marker_mark_and_count(heap, &roots, possible_blocks);
    }
    if (map->has_unread_pages && may_any_be_lost(analysis, heap))
        warnings_fail(
            analysis->warnings,
            "more of the program's mapped files and shared memory is on disk than a scan reads back", 0,
            "blocks that only those pages hold may be reported as lost. Check again when they are in memory.");
    return result;
}

/* With few possibly lost blocks there is little noise to spare the reader, and the survey is not worth its time. */
static int mark(struct analysis *analysis, struct scan_heap *heap)
{
    const unsigned of_habits = 1U << HEURISTIC_HEADER | 1U << HEURISTIC_TAGBITS;
    const struct scan_roots first_roots = roots_from(&analysis->roots, 0);
    size_t possible_blocks = 0;
    int result = void_words_find(analysis->image, analysis->blocks, &first_roots, heap);

    if (result == 0)
        result = mark_from_roots(analysis, heap, &possible_blocks);

    if (result < 0 || possible_blocks < FEWEST_BLOCKS_ALIKE || !(heap->heuristics & of_habits))
        return result;

    const struct scan_roots roots = roots_from(&analysis->roots, 0);
    return habit_survey_run(analysis->image, analysis->blocks, &roots, heap);
}

static void find_chains(struct analysis *analysis, const struct scan_heap *heap)
{
    const struct scan_roots roots = roots_from(&analysis->roots, 0);

    if (chains_find(heap, &roots, &analysis->chains) < 0) {
        analysis->chains = (struct chains){ 0 };
        warnings_add(analysis->warnings, "cannot search for the chains that `why` shows", -ENOMEM,
                     "the rest of the report is whole.");
    }
}

int analysis_mark(struct analysis *analysis)
{
    analysis->findings = findings_create(analysis->image, analysis->blocks, analysis->allocate);

    struct scan_heap *heap = heap_view_create(analysis->image, analysis->blocks, analysis->rules.options,
                                              analysis->rules.first_epoch, analysis->allocate);
    int result = analysis->findings != NULL && heap != NULL ? collect_roots(analysis) : -ENOMEM;
    if (result == 0)
        result = mark(analysis, heap);
    if (result < 0)
        return result;
    if (!analysis->rules.options->lsan.is_imitated)
        unjoined_threads_mark(analysis->image, analysis->blocks, analysis->rules.is_last);
    if (analysis->rules.options->why)
        find_chains(analysis, heap);
    result = leaders_find(heap, &analysis->leaders);
    return result == 0 && analysis->rules.options->lsan.is_imitated ? lost_graph_send(heap, analysis->findings)
                                                                    : result;
}

int analysis_count(struct analysis *analysis)
{
    struct findings *findings = analysis->findings;
    struct list samples = samples_collect(findings);

    tally_blocks(&analysis->rules, findings);
    samples_send(findings, &samples);
    tally_leaders(findings, &analysis->leaders);
    explain_chains(&analysis->chains, findings);
    explain_contents((size_t)analysis->rules.options->show_contents, findings);
    return findings->is_out_of_memory ? -ENOMEM : 0;
}
