#include "report/formats/format_html.h"

#include "report/formats/describe.h"
#include "report/formats/format_html_drops.h"
#include "report/formats/format_html_sources.h"
#include "report/formats/json_counts.h"
#include "report/formats/page/record_tables.h"

#include <stdlib.h>

enum {
    /* Frames are numbered from the largest record on. Quoting the source for all of a huge report's would make the page
     * several times as large. */
    QUOTED_FRAME_LIMIT = 20000
};

/* The files in page/, joined by the build. */
extern const unsigned char format_html_page[];

/* The Content-Security-Policy allows only the page's own style and script. With default-src 'none' the browser fetches
 * nothing else, whatever the report's text holds. */
static const char page_start[] =
    "<!DOCTYPE html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n<title>leakscan</title>\n"
    "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n"
    "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'; "
    "script-src 'unsafe-inline'\">\n";

struct root_text {
    struct describer describer;
    char *text;
    size_t size;
};

static void write_unescaped(FILE *stream, const char *text)
{
    fputs(text, stream);
}

static const char *name_root(void *context, const struct root *root, bool is_short)
{
    struct root_text *name = context;
    FILE *stream = name->describer.stream;

    rewind(stream);
    name->describer.shortens = is_short;
    describe_root(&name->describer, root);
    if (fputc('\0', stream) == EOF || fflush(stream) != 0)
        exit_out_of_memory();
    return name->text;
}

static struct record_tables build_tables(const struct report *report, const struct options *options,
                                         struct site_tables *sites)
{
    struct root_text name = { .describer = { .escape = write_unescaped, .options = options } };

    name.describer.stream = open_memstream(&name.text, &name.size);
    if (name.describer.stream == NULL)
        exit_out_of_memory();

    const struct record_tables tables = record_tables_build(report, sites, name_root, &name);

    path_tree_finish(&sites->stacks);
    (void)fclose(name.describer.stream);
    free(name.text);
    return tables;
}

static void put_scans(struct json_writer *writer, const struct report *report)
{
    json_open_array(writer, "scans", JSON_LINES);
    LIST_FOR_EACH (scan, report->scans) {
        json_open_object(writer, NULL, JSON_ONE_LINE);
        json_put_number(writer, "pid", scan->pid);
        json_put_number(writer, "sequence", scan->sequence);
        json_put_number(writer, "timeMs", scan->time_ms);
        json_put_bool(writer, "isSuperseded", scan->is_superseded);
        json_put_totals(writer, &scan->totals, JSON_ONE_LINE);
        if (scan->memory != NULL)
            json_put_memory(writer, "memory", scan->memory->parts);
        json_close(writer);
    }
    json_close(writer);
}

static void put_baseline(struct json_writer *writer, const struct report *report)
{
    json_open_object(writer, "baseline", JSON_ONE_LINE);
    json_put_string(writer, "file", report->baseline);
    for (size_t state = BASELINE_NEW; state < BASELINE_STATE_COUNT; state++)
        json_put_number(writer, baseline_state_names[state], report->baseline_counts[state]);
    json_put_number(writer, "gone", report->gone.count);
    json_close(writer);
}

static void put_summary(struct json_writer *writer, const struct report *report, const struct options *options)
{
    json_put_bool(writer, "complete", report->is_complete);
    json_put_bool(writer, "scanned", report->is_scanned);
    json_put_strings(writer, "warnings", report->warnings.items, report->warnings.count);
    json_put_number(writer, "errors", report->errors);
    json_put_number(writer, "pid", report->pid);
    json_put_strings(writer, "command", report->command.items, report->command.count);
    json_put_string(writer, "method", describe_method(report));
    json_put_string(writer, "methodNote", options->quiet ? NULL : describe_method_note(report));
    json_put_string(writer, "trigger", trigger_names[report->trigger]);
    json_put_number(writer, "sequence", report->sequence);
    json_put_number(writer, "timeMs", report->time_ms);
    json_put_bool(writer, "hasPrevious", report->has_previous);
    json_put_bool(writer, "isSampled", report->sample_bytes != 0);
    json_put_bool(writer, "foldsLibraries", options->short_names != WHEN_NEVER);
    json_put_totals(writer, &report->totals, JSON_ONE_LINE);
    if (report->memory != NULL)
        json_put_memory(writer, "memory", report->memory->parts);
    if (report->memory != NULL && report->memory->has_previous)
        json_put_memory(writer, "previousMemory", report->memory->previous_parts);
    if (report->baseline != NULL)
        put_baseline(writer, report);
    put_scans(writer, report);
}

static void put_table(struct json_writer *writer, const char *key, const struct packed_table *table)
{
    json_open_object(writer, key, JSON_ONE_LINE);
    json_put_string(writer, "columns", table->columns);
    json_put_number(writer, "count", table->row_count);
    fputc('"', json_start_value(writer, "digits"));
    if (table->digits.count > 0)
        fwrite(table->digits.items, 1, table->digits.count, writer->stream);
    fputc('"', writer->stream);
    json_close(writer);
}

static void put_tables(struct json_writer *writer, const struct record_tables *tables,
                       const struct packed_table *passages)
{
    json_open_object(writer, "tables", JSON_LINES);
    put_table(writer, "functions", &tables->sites->functions);
    put_table(writer, "frames", &tables->sites->frames);
    put_table(writer, "stacks", &tables->sites->stacks.nodes);
    put_table(writer, "sites", &tables->sites->sites);
    put_table(writer, "records", &tables->records);
    put_table(writer, "owns", &tables->owns);
    put_table(writer, "lookalikes", &tables->lookalikes);
    put_table(writer, "blames", &tables->blames);
    put_table(writer, "passages", passages);
    put_table(writer, "contents", &tables->contents);
    put_table(writer, "fields", &tables->fields);
    put_table(writer, "processes", &tables->processes);
    put_table(writer, "history", &tables->history);
    put_table(writer, "roots", &tables->roots);
    put_table(writer, "steps", &tables->steps);
    put_table(writer, "chains", &tables->chains.nodes);
    put_table(writer, "retainers", &tables->retainers);
    json_close(writer);
}

static void put_sources(struct json_writer *writer, const struct report *report, const struct site_tables *sites)
{
    struct html_sources sources = { report->files, .files_by_path.arena = sites->arena };

    for (size_t index = 0; index < sites->frame_list.count && index < QUOTED_FRAME_LIMIT; index++)
        html_sources_add(&sources, sites->frame_list.items[index]);
    html_sources_write(&sources, writer, "sources");
}

void format_html_write(FILE *stream, const struct report *report, const struct options *options)
{
    struct json_writer writer = { .stream = stream };
    struct arena scratch = { 0 };
    struct string_table strings = string_table_start(&scratch);
    struct site_tables sites = site_tables_start(&scratch, &strings, options->short_names != WHEN_NEVER);
    /* First, so that their frames are among those whose source is quoted. */
    const struct packed_table passages = html_drops_build(report, options, &sites);
    const struct record_tables tables = build_tables(report, options, &sites);

    fputs(page_start, stream);
    fputs("<script id=\"data\" type=\"application/json\">", stream);
    json_open_object(&writer, NULL, JSON_LINES);
    put_summary(&writer, report, options);
    json_put_strings(&writer, "strings", strings.list.items, strings.list.count);
    put_tables(&writer, &tables, &passages);
    put_sources(&writer, report, &sites);
    json_close(&writer);
    fputs("</script>\n", stream);
    fputs((const char *)format_html_page, stream);
    arena_release(&scratch);
}
