#include "report/formats/format_html.h"

#include "report/formats/describe.h"
#include "report/formats/format_html_sources.h"
#include "report/formats/format_json.h"
#include "report/formats/json_writer.h"

#include <stdlib.h>
#include <string.h>

/* The files in page/, joined by the build. */
extern const unsigned char format_html_page[];

/* The Content-Security-Policy allows only the page's own style and script. With default-src 'none' the browser fetches
 * nothing else, whatever the report's text holds. */
static const char page_start[] =
    "<!DOCTYPE html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n<title>leakscan</title>\n"
    "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n"
    "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'; "
    "script-src 'unsafe-inline'\">\n";

static char *render_json(const struct report *report, const struct options *options)
{
    char *text = NULL;
    size_t size;
    FILE *stream = open_memstream(&text, &size);

    if (stream == NULL)
        exit_out_of_memory();
    format_json_write(stream, report, options);
    if (ferror(stream) || fclose(stream) != 0)
        exit_out_of_memory();
    return text;
}

/* Writes the JSON report as its distinct lines and their order. Most lines are frames that many stacks share, so this
 * keeps a large page to a small part of the report's size. */
static void put_report(struct json_writer *writer, struct arena *arena, const struct report *report,
                       const struct options *options)
{
    struct table numbers_by_line = { .arena = arena };
    ARENA_LIST(const char *) lines = { 0 };
    char *text = render_json(report, options);

    json_open_array(writer, "order", JSON_ONE_LINE);
    for (char *rest = text, *line; (line = strsep(&rest, "\n")) != NULL;) {
        line += strspn(line, " ");
        size_t *number = table_find_or_create(&numbers_by_line, line, strlen(line), sizeof *number);

        if (*number == 0) {
            LIST_APPEND(arena, lines, line);
            *number = lines.count;
        }
        json_put_number(writer, NULL, *number - 1);
    }
    json_close(writer);
    json_open_array(writer, "lines", JSON_LINES);
    LIST_FOR_EACH (line, lines)
        json_put_string(writer, NULL, *line);
    json_close(writer);
    free(text);
}

static void put_headline(struct json_writer *writer, const char *key, const struct stack *stack)
{
    const struct frame *headline = stack_headline_frame(stack);
    size_t index = 0;

    while (stack->frames[index] != headline)
        index++;
    json_put_number(writer, key, index);
}

static void put_root(struct json_writer *writer, const char *key, const struct root *root,
                     const struct options *options)
{
    struct describer describer = { json_start_value(writer, key), escape_write_json, options };

    fputc('"', describer.stream);
    describe_root(&describer, root);
    fputc('"', describer.stream);
}

/* The choices and phrases that the other formats share, which the JSON report leaves to its reader. */
static void put_annotations(struct json_writer *writer, const struct report *report, const struct options *options)
{
    json_open_array(writer, "annotations", JSON_LINES);
    LIST_FOR_EACH (entry, report->records) {
        const struct record *record = *entry;

        json_open_object(writer, NULL, JSON_ONE_LINE);
        json_put_bool(writer, "isFinding", record_is_finding(record));
        put_headline(writer, "headline", record->stack);
        if (record->why != NULL) {
            put_root(writer, "whyRoot", &record->why->root, options);
            json_open_array(writer, "whyHeadlines", JSON_ONE_LINE);
            LIST_FOR_EACH (step, record->why->steps)
                put_headline(writer, NULL, step->holder.allocated);
            json_close(writer);
        }
        json_close(writer);
    }
    json_close(writer);
    json_open_array(writer, "retainerRoots", JSON_LINES);
    LIST_FOR_EACH (retainer, report->retainers)
        put_root(writer, NULL, &retainer->root, options);
    json_close(writer);
}

static void put_sources(struct json_writer *writer, struct arena *arena, const struct report *report)
{
    struct html_sources sources = { report->files, .files_by_path.arena = arena };

    LIST_FOR_EACH (entry, report->records) {
        html_sources_add(&sources, (*entry)->stack);
        LIST_FOR_EACH (blame, (*entry)->blames) {
            html_sources_add(&sources, blame->holder.allocated);
            html_sources_add(&sources, blame->freed);
        }
    }
    html_sources_write(&sources, writer, "sources");
}

void format_html_write(FILE *stream, const struct report *report, const struct options *options)
{
    struct json_writer writer = { .stream = stream };
    struct arena scratch = { 0 };

    fputs(page_start, stream);
    fputs("<script id=\"data\" type=\"application/json\">", stream);
    json_open_object(&writer, NULL, JSON_LINES);
    put_report(&writer, &scratch, report, options);
    put_annotations(&writer, report, options);
    json_put_string(&writer, "method", describe_method(report));
    json_put_string(&writer, "methodNote", options->quiet ? NULL : describe_method_note(report));
    put_sources(&writer, &scratch, report);
    json_close(&writer);
    fputs("</script>\n", stream);
    fputs((const char *)format_html_page, stream);
    arena_release(&scratch);
}
