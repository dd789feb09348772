#include "fuzz.h"

#include "common/options/option_text.h"
#include "report/format_table.h"
#include "report/formats/text/format_text.h"
#include "report/known/known_leaks.h"
#include "report/known/suppression_parser.h"
#include "report/model/record_list.h"
#include "report/saved/json_reader.h"

#include <stdlib.h>
#include <string.h>

struct text fuzz_text(struct arena *arena, const uint8_t *data, size_t size)
{
    return (struct text){ arena_string(arena, (const char *)data, size), size };
}

static void render(format_function *write, const struct report *report, const struct options *options)
{
    char *bytes = NULL;
    size_t size = 0;
    FILE *stream = open_memstream(&bytes, &size);
    struct report_list read_back = { 0 };
    struct failure failure;

    write(stream, report, options);
    (void)fclose(stream);
    if ((write == formats[FORMAT_JSON].write || write == formats[FORMAT_BASELINE].write) &&
        json_reader_read(json_reader_create(report->arena), (struct text){ bytes, size }, "written", &read_back,
                         &failure) < 0) {
        (void)failure_report(&failure);
        abort();
    }
    free(bytes);
}

void fuzz_use_report(struct report *report)
{
    static const char suppressions[] = "leak:calloc\n{\nname\nMemcheck:Leak\n...\nfun:_Zn*\n}\n";
    static struct options options;
    struct known_leaks known = { .baseline = report };
    struct symbolizer symbolizer;
    struct failure failure;

    options_set_defaults(&options);
    if (options_parse_text(&options, "show-leak-kinds=all,gen-suppressions,verbose,baseline=b", failure.message) < 0 ||
        suppression_parse(report->arena, (struct text){ suppressions, strlen(suppressions) }, "s", &known.suppressions,
                          &failure) < 0)
        abort();
    symbolizer_open(&symbolizer, report, &options, (struct named_process){ 0 });
    symbolizer_resolve_shapes(&symbolizer);
    record_list_merge(report, 2);
    known_leaks_apply(&known, report, &symbolizer, &options);
    report_judge(report, &options);
    report_choose_printed(report, 3, false);
    LIST_FOR_EACH (entry, report->records)
        symbolizer_resolve_record(&symbolizer, *entry);
    LIST_FOR_EACH (entry, report->gone)
        symbolizer_resolve_stack(&symbolizer, (*entry)->stack);
    LIST_FOR_EACH (retainer, report->retainers)
        symbolizer_resolve_root(&symbolizer, &retainer->root);
    symbolizer_close(&symbolizer);
    /* The page reads whatever source files the input names. */
    for (size_t format = 0; format < FORMAT_COUNT; format++) {
        if (format != FORMAT_HTML)
            render(formats[format].write, report, &options);
    }
    render(format_terminal_text_write, report, &options);
}
