/* bare_report: what the library can report by itself when the command cannot be run.
 * Context: threads stopped, or a snapshot. */
#include "inspect/bare_report.h"

#include <limits.h>

#include "inspect/destination.h"
#include "inspect/findings.h"
#include "inspect/handoff_writer.h"
#include "inspect/message.h"
#include "track/site_store.h"

struct page {
    const struct scan *scan;
    int descriptor;
    struct bounded_text text;
    char buffer[4 * PATH_MAX];
};

static const char *const kind_names[LEAK_KIND_COUNT] = { "definitely lost", "indirectly lost", "possibly lost",
                                                         "still reachable" };

static void flush(struct page *page)
{
    message_write_bytes(page->descriptor, page->buffer, page->text.length);
    page->text = bounded_text_start(page->buffer, sizeof page->buffer);
}

static struct bounded_text *begin_line(struct page *page, const char *start)
{
    if (page->text.length > sizeof page->buffer / 2)
        flush(page);
    bounded_text_add(&page->text, "==");
    bounded_text_add_number(&page->text, (uint64_t)page->scan->process_id);
    bounded_text_add(&page->text, "== ");
    bounded_text_add(&page->text, start);
    return &page->text;
}

/* With memcheck's commas. */
static void add_amount(struct bounded_text *text, uint64_t number)
{
    uint64_t unit = 1;

    while (number / unit >= 1000)
        unit *= 1000;
    bounded_text_add_number(text, number / unit);
    while ((unit /= 1000) > 0) {
        uint64_t group = number / unit % 1000;

        bounded_text_add(text, group < 10 ? ",00" : group < 100 ? ",0" : ",");
        bounded_text_add_number(text, group);
    }
}

static void add_hex(struct bounded_text *text, uint64_t number)
{
    bounded_text_add(text, "0x");
    for (int shift = number != 0 ? (63 - __builtin_clzll(number)) / 4 * 4 : 0; shift >= 0; shift -= 4)
        bounded_text_add_bytes(text, &"0123456789ABCDEF"[number >> shift & 0xf], 1);
}

static void add_count(struct bounded_text *text, struct handoff_count count)
{
    add_amount(text, count.bytes);
    bounded_text_add(text, " bytes in ");
    add_amount(text, count.blocks);
    bounded_text_add(text, " blocks");
}

static void write_frame(struct page *page, const struct frame *frame, bool is_first)
{
    const struct findings *findings = page->scan->findings;
    const uint32_t number = findings_module_of_frame(findings, frame);
    struct bounded_text *text = begin_line(page, is_first ? "   at " : "   by ");

    add_hex(text, frame->return_address - 1);
    bounded_text_add(text, ": ???");
    if (number != HANDOFF_NONE) {
        const struct module *module = (const struct module *)findings->modules.items + number;
        size_t length;

        bounded_text_add(text, " (");
        message_add_printable(text, handoff_module_path(page->scan, module, &length));
        bounded_text_add(text, "+");
        add_hex(text, frame->return_address - 1 - module->object.bias);
        bounded_text_add(text, ")");
    }
    bounded_text_add(text, "\n");
}

static void write_record(struct page *page, size_t index)
{
    const struct findings *findings = page->scan->findings;
    const struct handoff_record *record = findings_record_at(findings, index);
    const struct site *site = site_store_get(findings_site_of(findings, record));
    struct bounded_text *text = begin_line(page, "");

    add_count(text, record->direct);
    bounded_text_add(text, " are ");
    bounded_text_add(text, kind_names[record->kind]);
    bounded_text_add(text, " in loss record ");
    add_amount(text, index + 1);
    bounded_text_add(text, " of ");
    add_amount(text, findings->records.count);
    bounded_text_add(text, "\n");
    for (size_t i = 0; i < site->frame_count; i++)
        write_frame(page, frame_table_get(site->frames[i]), i == 0);
    begin_line(page, "\n");
}

static void write_findings(struct page *page, struct handoff_verdict *verdict)
{
    static const char *const indents[LEAK_KIND_COUNT] = { "   ", "   ", "     ", "   " };
    const struct findings *findings = page->scan->findings;
    const struct options *options = page->scan->options;

    for (size_t i = 0; i < findings->records.count; i++) {
        const struct handoff_record *record = findings_record_at(findings, i);

        if (record->direct.blocks == 0)
            continue;
        verdict->totals[record->kind].bytes += record->direct.bytes;
        verdict->totals[record->kind].blocks += record->direct.blocks;
        verdict->errors += options->errors_for_leak_kinds >> record->kind & 1;
        if (options->leak_check == LEAK_CHECK_FULL && (options->show_leak_kinds >> record->kind & 1))
            write_record(page, i);
    }
    begin_line(page, "LEAK SUMMARY:\n");
    for (int kind = 0; kind < LEAK_KIND_COUNT; kind++) {
        struct bounded_text *text = begin_line(page, indents[kind]);

        bounded_text_add(text, kind_names[kind]);
        bounded_text_add(text, ": ");
        add_count(text, verdict->totals[kind]);
        bounded_text_add(text, "\n");
    }
}

/* Text would corrupt a main report in any other format. */
void bare_report_write(struct scan *scan)
{
    struct page page = { .scan = scan };

    page.descriptor = scan->options->format == FORMAT_TEXT ? scan->report_descriptor : scan->error_descriptor;
    page.text = bounded_text_start(page.buffer, sizeof page.buffer);
    scan->verdict = (struct handoff_verdict){ .magic = HANDOFF_MAGIC };
    if (scan->findings != NULL)
        write_findings(&page, &scan->verdict);
    flush(&page);
    for (size_t i = 0; i < scan->warning_count; i++) {
        message_write(page.descriptor, scan->warnings[i]);
        if (page.descriptor != scan->error_descriptor && !destination_spares_stderr())
            message_write(scan->error_descriptor, scan->warnings[i]);
    }
}
