/* list_blocks: `list_blocks PID` scans a process from outside, and prints each block where a report has only totals.
 * A line is "ORIGIN ADDRESS USABLE_BYTES". The origin is a walked block's kind, or "tracked" for a record of a
 * preloaded libleakscan.so. Both lists are from one copy of the process.
 * Context: ordinary process. */
#include <stdlib.h>

#include "common/options/option_text.h"
#include "listing/foreign_tree.h"
#include "outside/copy/process_copy.h"
#include "outside/dump/dump_scan.h"

static void print_block(void *origin, const struct block_record *block)
{
    printf("%s %lx %zu\n", (const char *)origin, (unsigned long)block->start, block->extent);
}

static void print_blocks(const struct dump_scan *scan)
{
    static char *const kinds[] = { [BLOCK_UNREACHED] = "unreached",
                                   [BLOCK_POSSIBLE] = "possible",
                                   [BLOCK_REACHABLE] = "reachable",
                                   [BLOCK_DEFINITE] = "definite",
                                   [BLOCK_INDIRECT] = "indirect" };
    struct block_cursor cursor;
    struct block_record block;

    block_cursor_start(&cursor, scan->listing.tree, (struct address_range){ 0, UINTPTR_MAX }, false);
    while (block_cursor_next(&cursor, &block))
        print_block(kinds[mark_state(*block.mark)], &block);
    if (scan->runtime.directory_address != 0)
        foreign_tree_visit(&scan->runtime.memory, scan->runtime.directory.blocks,
                           directory_sizes(&scan->runtime.directory), print_block, "tracked");
}

/* dump_scan_judge() would go on to count the blocks, which clears their marks. */
static int mark_blocks(struct dump_scan *scan, struct failure *failure)
{
    scan->analysis = (struct analysis){ .image = &scan->image.image,
                                        .blocks = &scan->listing.source,
                                        .rules.options = scan->options,
                                        .allocate = scan->dump->allocate,
                                        .warnings = &scan->outcome.warnings };
    return analysis_begin(&scan->analysis) < 0 || analysis_mark(&scan->analysis) < 0 ? FAIL(failure, "out of memory")
                                                                                     : 0;
}

int main(int argument_count, char **arguments)
{
    static struct target target;
    static struct survey survey;
    static struct copy_buffer buffer;
    static struct options options;
    static struct dump dump;
    static struct dump_scan scan = { .dump = &dump, .options = &options, .outcome = { .method = METHOD_OUTSIDE } };
    struct failure failure = { "usage: list_blocks PID" };

    options_set_defaults(&options);
    scan.subject = target.subject;
    if (argument_count != 2 || target_open(&target, (pid_t)strtol(arguments[1], NULL, 10), &failure) < 0 ||
        target_survey_started(&target, &survey, &failure) < 0 ||
        process_copy(&target, &survey.runtime, &buffer, &dump, &failure) < 0 || dump_scan_list(&scan, &failure) < 0 ||
        mark_blocks(&scan, &failure) < 0)
        return failure_report(&failure);
    print_blocks(&scan);
    return scan.listing.is_heap_unsound ? EXIT_FAILURE : EXIT_SUCCESS;
}
