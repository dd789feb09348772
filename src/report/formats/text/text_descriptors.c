#include "report/formats/text/text_descriptors.h"

#include "report/base/table.h"
#include "report/formats/text/text_stack.h"

#include <unistd.h>

struct site_tally {
    size_t count;
    bool is_written;
};

static struct site_tally *tally_of(struct table *tallies, const struct open_descriptor *descriptor)
{
    return table_find_or_create(tallies, &descriptor->opened, sizeof descriptor->opened, sizeof(struct site_tally));
}

static void write_descriptor(const struct text_printer *printer, const struct open_descriptor *descriptor,
                             size_t other_count)
{
    FILE *stream = text_start_line(printer);

    describe_descriptor(&printer->describer, descriptor);
    fputc('\n', stream);
    if (descriptor->opened != NULL)
        text_write_site(printer, descriptor->opened, 1);
    else
        text_line(printer, STYLE_PLAIN, "   %s", describe_descriptor_origin(descriptor));
    if (other_count > 0)
        text_line(printer, STYLE_PLAIN, " And %s more from this call site", describe_number(other_count).text);
    text_blank_line(printer);
}

/* The highest comes first. A person gets one for each call site, since a service may have leaked thousands. */
static void write_list(const struct text_printer *printer, const struct report *report, struct table *tallies)
{
    for (size_t index = report->descriptors.count; index-- > 0;) {
        const struct open_descriptor *descriptor = &report->descriptors.items[index];
        const bool folds = printer->is_for_terminal && descriptor->opened != NULL;

        if (!descriptor_is_listed(descriptor, printer->describer.options))
            continue;

        struct site_tally *tally = tally_of(tallies, descriptor);

        if (!folds || !tally->is_written)
            write_descriptor(printer, descriptor, folds ? tally->count - 1 : 0);
        tally->is_written = true;
    }
}

void text_descriptors_write(const struct text_printer *printer, const struct report *report)
{
    const struct options *options = printer->describer.options;
    struct arena scratch = { 0 };
    struct table tallies = { .arena = &scratch };
    size_t standard_count = 0, listed_count = 0;

    LIST_FOR_EACH (descriptor, report->descriptors) {
        standard_count += descriptor->number <= STDERR_FILENO;
        listed_count += descriptor_is_listed(descriptor, options);
        tally_of(&tallies, descriptor)->count += descriptor_is_listed(descriptor, options);
    }
    if (report->has_descriptors && (listed_count > 0 || !options->quiet)) {
        text_line(printer, STYLE_HEADING, "FILE DESCRIPTORS: %zu open (%zu std)%s.", report->descriptors.count,
                  standard_count, report_is_on_demand(report) ? "" : " at exit");
        write_list(printer, report, &tallies);
        if (listed_count == 0)
            text_blank_line(printer);
    }
    arena_release(&scratch);
}
