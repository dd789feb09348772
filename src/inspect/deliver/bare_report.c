#include "inspect/deliver/bare_report.h"

#include <limits.h>

#include "common/message.h"
#include "inspect/process/destination.h"
#include "inspect/process/message_write.h"
#include "outcome/handoff_writer.h"

struct page {
    const struct outcome *outcome;
    const struct options *options;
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
    bounded_text_add_number(&page->text, (uint64_t)page->outcome->process_id);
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

static void add_count(struct bounded_text *text, struct handoff_count count)
{
    add_amount(text, count.bytes);
    bounded_text_add(text, " bytes in ");
    add_amount(text, count.blocks);
    bounded_text_add(text, " blocks");
}

static void write_frame(struct page *page, const struct code_frame *frame, bool is_first)
{
    const struct findings *findings = page->outcome->findings;
    const uint32_t number = findings_module_of_frame(findings, frame);
    struct bounded_text *text = begin_line(page, is_first ? "   at " : "   by ");

    bounded_text_add_address(text, frame->return_address - 1);
    bounded_text_add(text, ": ???");
    if (number != HANDOFF_NONE) {
        const struct code_module *module = (const struct code_module *)findings->modules.items + number;
        size_t length;

        bounded_text_add(text, " (");
        message_add_printable(text, handoff_module_path(&findings->image->map, module, &length));
        bounded_text_add(text, "+");
        bounded_text_add_address(text, frame->return_address - 1 - module->bias);
        bounded_text_add(text, ")");
    }
    bounded_text_add(text, "\n");
}

static void write_record(struct page *page, size_t index)
{
    const struct findings *findings = page->outcome->findings;
    const struct handoff_record *record = findings_record_at(findings, index);
    const struct site *site = block_source_site(findings->blocks, findings_site_of(findings, record));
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
        write_frame(page, block_source_frame(findings->blocks, site->frames[i]), i == 0);
    begin_line(page, "\n");
}

static void write_findings(struct page *page, struct handoff_verdict *verdict)
{
    static const char *const indents[LEAK_KIND_COUNT] = { "   ", "   ", "     ", "   " };
    const struct findings *findings = page->outcome->findings;
    const struct options *options = page->options;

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
struct handoff_verdict bare_report_write(const struct outcome *outcome, const struct options *options,
                                         int report_descriptor, int error_descriptor)
{
    struct page page = { .outcome = outcome, .options = options };
    struct handoff_verdict verdict = { .magic = HANDOFF_MAGIC };

    page.descriptor = options->format == FORMAT_TEXT ? report_descriptor : error_descriptor;
    page.text = bounded_text_start(page.buffer, sizeof page.buffer);
    if (outcome->findings != NULL)
        write_findings(&page, &verdict);
    flush(&page);
    for (size_t i = 0; i < outcome->warnings.count; i++) {
        message_write(page.descriptor, outcome->warnings.texts[i]);
        if (page.descriptor != error_descriptor && !destination_spares_stderr())
            message_write(error_descriptor, outcome->warnings.texts[i]);
    }
    return verdict;
}
