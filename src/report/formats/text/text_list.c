#include "report/formats/text/text_list.h"

#include "report/formats/format_suppressions.h"
#include "report/formats/text/text_record.h"

#include <string.h>

static void write_marker(const struct text_printer *printer, const char *marker, size_t length)
{
    char copy[OPTIONS_MESSAGE_SIZE];

    if (length == 0)
        return;
    (void)snprintf(copy, sizeof copy, "%.*s", (int)length, marker);
    escape_write_plain(text_start_line(printer), copy);
    fputc('\n', printer->describer.stream);
}

/* Parsers of memcheck's log must not take this for a record or a total, so it has none of their phrases. */
static void write_rest(const struct text_printer *printer, const struct report *report, bool are_unchanged)
{
    const bool only_changed = printer->describer.options->changed && describe_shows_changes(report);
    size_t counts[LEAK_KIND_COUNT] = { 0 }, count = 0;
    uint64_t bytes = 0;

    LIST_FOR_EACH (entry, report->records) {
        if (!(*entry)->is_shown || (*entry)->is_printed ||
            are_unchanged != (only_changed && !record_has_changed(*entry)))
            continue;
        counts[(*entry)->kind]++;
        count++;
        bytes += (*entry)->direct.bytes;
    }
    if (count == 0)
        return;

    FILE *stream = text_start_line(printer);
    const char *separator = " (";

    fprintf(stream, "Not shown: %s %s record%s", describe_number(count).text, are_unchanged ? "unchanged" : "smaller",
            count == 1 ? "" : "s");
    for (size_t kind = 0; kind < LEAK_KIND_COUNT; kind++) {
        if (counts[kind] > 0) {
            fprintf(stream, "%s%s %s", separator, describe_number(counts[kind]).text, leak_kind_names[kind]);
            separator = ", ";
        }
    }
    fprintf(stream, ") of %s bytes.%s\n", describe_number(bytes).text, are_unchanged ? "" : " --top=all shows them.");
    text_blank_line(printer);
}

void text_list_write(const struct text_printer *printer, const struct report *report)
{
    const struct options *options = printer->describer.options;
    const char *begin_marker = options->error_markers != NULL ? options->error_markers : "";
    size_t begin_length = strcspn(begin_marker, ",");
    const char *end_marker = begin_marker + begin_length + (begin_marker[begin_length] == ',');

    write_rest(printer, report, true);
    write_rest(printer, report, false);
    LIST_FOR_EACH (entry, report->records) {
        if (!(*entry)->is_printed)
            continue;
        write_marker(printer, begin_marker, begin_length);
        text_record_write(printer, report, *entry);
        text_blank_line(printer);
        write_marker(printer, end_marker, strlen(end_marker));
        if (options->gen_suppressions && (*entry)->direct.blocks > 0)
            format_suppressions_write_entry(printer->describer.stream, *entry, UNNAMED_SUPPRESSION);
    }
}
