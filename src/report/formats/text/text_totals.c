#include "report/formats/text/text_totals.h"

static struct handoff_count count_in_use(const struct report *report)
{
    struct handoff_count in_use = report->totals.suppressed;

    for (size_t kind = 0; kind < LEAK_KIND_COUNT; kind++)
        count_add(&in_use, report->totals.kinds[kind]);
    return in_use;
}

/* Frees are worked out from the blocks that remain, which takes all of them. */
static bool has_every_block(const struct report *report, const struct options *options)
{
    return report->trigger != TRIGGER_SCOPE && options->modules == NULL;
}

/* Memcheck says so of a program that has allocated nothing too, and scripts look for the line. */
bool text_totals_write_all_freed(const struct text_printer *printer, const struct report *report)
{
    const struct options *options = printer->describer.options;

    if (count_in_use(report).blocks > 0 || !has_every_block(report, options) || !report->is_complete ||
        (report->allocated.blocks == 0 && !options->origin_is_stand_in))
        return false;
    text_line(printer, STYLE_GOOD, "All heap blocks were freed -- no leaks are possible");
    text_blank_line(printer);
    return true;
}

void text_totals_write_heap(const struct text_printer *printer, const struct report *report)
{
    struct handoff_count in_use = count_in_use(report);

    text_line(printer, STYLE_HEADING, "HEAP SUMMARY:");
    text_line(printer, STYLE_PLAIN, "%18s: %s",
              printer->is_for_terminal && report_is_on_demand(report) ? "in use now" : "in use at exit",
              describe_count(in_use, NULL).text);
    if (report->has_allocated && has_every_block(report, printer->describer.options) &&
        report->allocated.blocks >= in_use.blocks)
        text_line(printer, STYLE_PLAIN, "  total heap usage: %s allocs, %s frees, %s bytes allocated",
                  describe_number(report->allocated.blocks).text,
                  describe_number(report->allocated.blocks - in_use.blocks).text,
                  describe_number(report->allocated.bytes).text);
    text_blank_line(printer);
    text_totals_write_all_freed(printer, report);
}

static void write_heuristics(const struct text_printer *printer, const struct report *report)
{
    bool has_heading = false;

    for (size_t heuristic = 0; heuristic < HEURISTIC_COUNT; heuristic++) {
        if (report->by_heuristic[heuristic].blocks == 0)
            continue;
        if (!has_heading)
            text_line(printer, STYLE_PLAIN, "                      of which reachable via heuristic:");
        has_heading = true;
        text_line(printer, STYLE_PLAIN, "                        %-19s: %s", heuristic_names[heuristic],
                  describe_count(report->by_heuristic[heuristic], NULL).text);
    }
}

static bool can_show_growth(const struct report *report)
{
    return report_is_on_demand(report) && !report_is_requested(report) &&
           (report->has_previous || !report_is_from_outside(report));
}

static void write_rerun_hint(const struct text_printer *printer, const struct report *report)
{
    const struct options *options = printer->describer.options;

    if (options->leak_check != LEAK_CHECK_FULL) {
        if (count_in_use(report).blocks > report->totals.suppressed.blocks)
            text_line(printer, STYLE_PLAIN, "Rerun with --leak-check=full to see details of leaked memory");
    } else if (report->totals.kinds[LEAK_REACHABLE].blocks > 0 &&
               !kind_is_in(LEAK_REACHABLE, options->show_leak_kinds)) {
        text_line(printer, STYLE_PLAIN, "Reachable blocks (those to which a pointer was found) are not shown%s.",
                  can_show_growth(report) && !options->shown_kinds_chosen ? ", unless they keep growing" : "");
        text_line(printer, STYLE_PLAIN, "To see them, rerun with: --leak-check=full --show-leak-kinds=all");
    }
}

void text_totals_write_leaks(const struct text_printer *printer, const struct report *report)
{
    const struct totals *previous = describe_shows_changes(report) ? &report->previous_totals : NULL;

    text_line(printer, STYLE_HEADING, "LEAK SUMMARY:");
    for (size_t kind = 0; kind < LEAK_KIND_COUNT; kind++)
        text_line(printer, STYLE_PLAIN, "%18s: %s", leak_kind_labels[kind],
                  describe_count(report->totals.kinds[kind], previous != NULL ? &previous->kinds[kind] : NULL).text);
    write_heuristics(printer, report);
    text_line(printer, STYLE_PLAIN, "%18s: %s", "suppressed",
              describe_count(report->totals.suppressed, previous != NULL ? &previous->suppressed : NULL).text);
    write_rerun_hint(printer, report);
    text_blank_line(printer);
}
