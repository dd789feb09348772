#include "report/formats/ci/format_sarif.h"

#include "common/bounded_text.h"
#include "report/formats/ci/sarif_rules.h"
#include "report/formats/ci/source_root.h"
#include "report/formats/describe.h"
#include "report/formats/drop_story.h"
#include "report/formats/json_writer.h"
#include "report/model/blame_doubt.h"
#include "report/model/fingerprint.h"

#include <ctype.h>
#include <inttypes.h>
#include <string.h>

#define SOURCE_ROOT "%SRCROOT%"

struct sarif {
    struct json_writer writer;
    const struct report *report;
    const struct options *options;
    struct source_root root;
};

/* One of a result's stacks. */
struct exhibit {
    const char *title;
    struct marked_stack place;
    size_t number; /* 0 for the allocation. */
};

struct exhibit_list {
    struct exhibit *items;
    size_t count;
};

/* `path` is normalised: SARIF's readers may reject ".." in a file URI (see "Normalizing file scheme URIs", 3.10.2). */
static void put_uri(struct json_writer *writer, const char *path)
{
    FILE *stream = json_start_value(writer, "uri");

    while (starts_with(path, "../"))
        path += strlen("../");
    fputs(path[0] == '/' ? "\"file://" : "\"", stream);
    for (const unsigned char *byte = (const void *)path; *byte != '\0'; byte++) {
        if (isalnum(*byte) || strchr("/-._~+", *byte) != NULL)
            fputc(*byte, stream);
        else
            fprintf(stream, "%%%02X", *byte);
    }
    fputc('"', stream);
}

/* In a message, SARIF gives a meaning to brackets (embedded links, 3.11.6) and to braces (placeholders), and C++ names
 * have both. A backslash makes a bracket plain, and a brace is doubled. */
static void escape_for_message(FILE *stream, const char *text)
{
    struct arena scratch = { 0 };
    char *escaped = arena_allocate(&scratch, 2 * strlen(text) + 1, 1);

    for (char *end = escaped; *text != '\0'; *end++ = *text++) {
        if (strchr("[]\\", *text) != NULL)
            *end++ = '\\';
        else if (strchr("{}", *text) != NULL)
            *end++ = *text;
    }
    escape_write_json(stream, escaped);
    arena_release(&scratch);
}

/* Starts a message, whose text is written through the describer. */
static struct describer open_message(struct sarif *sarif)
{
    json_open_object(&sarif->writer, "message", JSON_ONE_LINE);

    FILE *stream = json_start_value(&sarif->writer, "text");

    fputc('"', stream);
    return (struct describer){ stream, escape_for_message, sarif->options, sarif->options->short_names != WHEN_NEVER };
}

static void close_message(struct sarif *sarif)
{
    fputc('"', sarif->writer.stream);
    json_close(&sarif->writer);
}

static void put_physical_location(struct sarif *sarif, const struct frame *frame)
{
    struct json_writer *writer = &sarif->writer;
    struct arena scratch = { 0 };
    const struct source_root root = { &scratch, sarif->options, sarif->root.directory };
    const char *relative = source_root_locate(&root, frame);

    json_open_object(writer, "physicalLocation", JSON_ONE_LINE);
    json_open_object(writer, "artifactLocation", JSON_ONE_LINE);
    put_uri(writer, relative != NULL
                        ? relative
                        : source_root_normalise(&scratch, frame->file != NULL ? frame->file : frame->module));
    if (relative != NULL)
        json_put_string(writer, "uriBaseId", SOURCE_ROOT);
    json_close(writer);
    if (frame->file != NULL && frame->line != 0) {
        json_open_object(writer, "region", JSON_ONE_LINE);
        json_put_number(writer, "startLine", frame->line);
        json_close(writer);
    }
    json_close(writer);
    arena_release(&scratch);
}

/* The caller closes it. */
static void open_location(struct sarif *sarif, const char *key, const struct frame *frame)
{
    struct json_writer *writer = &sarif->writer;

    json_open_object(writer, key, JSON_ONE_LINE);
    if (frame->file != NULL || frame->module != NULL)
        put_physical_location(sarif, frame);
    json_open_array(writer, "logicalLocations", JSON_ONE_LINE);
    json_open_object(writer, NULL, JSON_ONE_LINE);
    json_put_string(writer, "fullyQualifiedName", frame->function != NULL ? frame->function : "???");
    json_put_string(writer, "kind", "function");
    json_close(writer);
    json_close(writer);
}

static void put_title(struct sarif *sarif, const char *title, const char *remark)
{
    FILE *stream = open_message(sarif).stream;

    escape_for_message(stream, title);
    fputs(remark, stream);
    close_message(sarif);
}

static void put_stack(struct sarif *sarif, const struct exhibit *exhibit)
{
    struct json_writer *writer = &sarif->writer;
    const struct stack *stack = exhibit->place.stack;

    json_open_object(writer, NULL, JSON_LINES);
    put_title(sarif, exhibit->title, stack->is_cut ? " (the stack is cut at num-callers)" : "");
    /* The schema forbids equal stacks in a result, and two stores on one line would be that. */
    if (exhibit->number > 0) {
        json_open_object(writer, "properties", JSON_ONE_LINE);
        json_put_number(writer, "relatedLocationId", exhibit->number);
        json_close(writer);
    }
    json_open_array(writer, "frames", JSON_LINES);
    for (size_t index = 0; index < stack->frame_count; index++) {
        json_open_object(writer, NULL, JSON_ONE_LINE);
        open_location(sarif, "location", stack->frames[index]);
        json_close(writer);
        if (stack->frames[index]->module != NULL)
            json_put_string(writer, "module", stack->frames[index]->module);
        json_close(writer);
    }
    json_close(writer);
    json_close(writer);
}

/* GitHub shows no `stacks`, but does show a code flow: the calls in the order in which they were made. Each step must
 * be in a file. */
static void put_code_flow(struct sarif *sarif, const struct exhibit *exhibit)
{
    struct json_writer *writer = &sarif->writer;
    const struct stack *stack = exhibit->place.stack;
    const struct frame *headline = exhibit->place.headline;
    const size_t depth = writer->depth;

    json_open_object(writer, NULL, JSON_LINES);
    put_title(sarif, exhibit->title, "");
    json_open_array(writer, "threadFlows", JSON_LINES);
    json_open_object(writer, NULL, JSON_LINES);
    json_open_array(writer, "locations", JSON_LINES);
    for (size_t index = stack->frame_count; index-- > 0;) {
        const struct frame *frame = stack->frames[index];

        if (frame != headline && (frame->file == NULL || frame->line == 0 || frame_is_library(frame)))
            continue;
        json_open_object(writer, NULL, JSON_ONE_LINE);
        open_location(sarif, "location", frame);

        const struct describer describer = open_message(sarif);

        describe_name(&describer, frame->function != NULL ? frame->function : "???");
        close_message(sarif);
        json_close(writer);
        json_close(writer);
    }
    while (writer->depth > depth)
        json_close(writer);
}

static void put_related_location(struct sarif *sarif, const struct exhibit *exhibit)
{
    open_location(sarif, NULL, exhibit->place.headline);
    json_put_number(&sarif->writer, "id", exhibit->number);
    put_title(sarif, exhibit->title, "");
    json_close(&sarif->writer);
}

static void put_exhibits(struct sarif *sarif, const char *key, struct exhibit_list exhibits,
                         void (*put)(struct sarif *sarif, const struct exhibit *exhibit))
{
    if (exhibits.count == 0)
        return;
    json_open_array(&sarif->writer, key, JSON_LINES);
    LIST_FOR_EACH (exhibit, exhibits)
        put(sarif, exhibit);
    json_close(&sarif->writer);
}

static struct exhibit exhibit_blame(struct arena *arena, const struct blame *blame)
{
    const char *name = blame->holder.field != NULL ? arena_format(arena, "%s, ", blame->holder.field) : "";
    const char *title = arena_format(arena, "The last known pointer was %sin a block freed or shrunk here", name);

    if (blame_doubt(blame) != NULL)
        title = arena_format(arena, "%s. " WEAK_EVIDENCE "%s.", title, blame_doubt(blame));
    return (struct exhibit){ title, { blame->freed, stack_headline_frame(blame->freed) }, 1 };
}

/* Changes that cancel out are left out: a viewer would list them as prominently as the leak. */
static struct exhibit_list exhibit_story(struct sarif *sarif, struct arena *arena, const struct record *record)
{
    const struct story_style style = { sarif->options, .shortens = sarif->options->short_names != WHEN_NEVER };
    const struct drop_story story = drop_story_tell(arena, record, style);
    struct exhibit_list exhibits = { 0 };
    size_t number = 0;

    LIST_FOR_EACH (passage, story.passages) {
        const char *title = arena_format(arena, "%s%s%s", passage->role == PASSAGE_CHANGE ? "Reference count " : "",
                                         passage->text, passage->role == PASSAGE_EVENT ? " here" : "");

        if (passage->place.stack != NULL && passage->role != PASSAGE_PAIR)
            LIST_APPEND(arena, exhibits, (struct exhibit){ title, passage->place, ++number });
    }
    return exhibits;
}

static void put_stacks(struct sarif *sarif, const struct record *record)
{
    struct arena scratch = { 0 };
    struct exhibit_list related = exhibit_story(sarif, &scratch, record), all = { 0 };

    if (record->drop == NULL && record->blames.count > 0)
        LIST_APPEND(&scratch, related, exhibit_blame(&scratch, &record->blames.items[0]));
    if (record->stack->shape == NULL)
        LIST_APPEND(
            &scratch, all,
            (struct exhibit){ "Allocated here", .place = { record->stack, stack_headline_frame(record->stack) } });
    LIST_FOR_EACH (exhibit, related)
        LIST_APPEND(&scratch, all, *exhibit);
    put_exhibits(sarif, "stacks", all, put_stack);
    put_exhibits(sarif, "codeFlows", all, put_code_flow);
    put_exhibits(sarif, "relatedLocations", related, put_related_location);
    arena_release(&scratch);
}

static void open_result(struct json_writer *writer, size_t rule, const char *level)
{
    json_open_object(writer, NULL, JSON_LINES);
    json_put_string(writer, "ruleId", sarif_rules[rule].id);
    json_put_number(writer, "ruleIndex", rule);
    json_put_string(writer, "level", level);
}

/* GitHub refuses a whole file for one result that is in no file. So what has no better place is put in the program. */
static void put_locations(struct sarif *sarif, const struct frame *frame)
{
    const struct report *report = sarif->report;
    const struct frame program = { .module = report->command.count > 0 ? report->command.items[0] : "unknown" };

    json_open_array(&sarif->writer, "locations", JSON_LINES);
    open_location(sarif, NULL, frame != NULL && (frame->file != NULL || frame->module != NULL) ? frame : &program);
    json_close(&sarif->writer);
    json_close(&sarif->writer);
}

static void add_sentence(const struct describer *describer, const char *opening, const char *clause)
{
    fprintf(describer->stream, ". %s", opening);
    describer->escape(describer->stream, clause);
}

static void add_following(const struct describer *describer, const struct record *record)
{
    if (record->drop != NULL) {
        fputs(". ", describer->stream);
        drop_story_summarise(describer, record->drop);
        if (record->drop->doubt != NULL)
            add_sentence(describer, WEAK_EVIDENCE, record->drop->doubt);
    } else if (record->not_followed != NULL) {
        add_sentence(describer, NOT_FOLLOWED, record->not_followed);
    }
}

/* The message does not name the function that allocated, since the location does. */
static void put_message(struct sarif *sarif, const struct record *record)
{
    const struct describer describer = open_message(sarif);

    fputs(describe_loss(sarif->report, record).text, describer.stream);
    if (record->stack->shape != NULL) {
        fputs(", ", describer.stream);
        describe_blocks_of_shape(&describer, record->stack->shape, record->direct.blocks);
    }
    for (size_t index = 0; index < describe_named_processes(record); index++) {
        fputs(index == 0 ? ", in " : "; ", describer.stream);
        describe_process(&describer, record->processes.items[index]);
    }
    if (describe_named_processes(record) < record->processes.count)
        fprintf(describer.stream, "; and %zu more processes",
                record->processes.count - describe_named_processes(record));
    add_following(&describer, record);
    close_message(sarif);
}

static void put_result(struct sarif *sarif, const struct record *record)
{
    struct json_writer *writer = &sarif->writer;
    const struct shape *shape = record->stack->shape;

    open_result(writer, record->kind, record->is_error ? "error" : "note");
    put_message(sarif, record);
    put_locations(sarif, shape == NULL ? stack_headline_frame(record->stack) : NULL);
    json_open_object(writer, "partialFingerprints", JSON_ONE_LINE);
    fprintf(json_start_value(writer, "leakscan/v1"), "\"%016" PRIx64 "\"", fingerprint_of(record->stack).value);
    json_close(writer);
    if (record->baseline_state == BASELINE_NEW)
        json_put_string(writer, "baselineState", "new");
    put_stacks(sarif, record);
    json_open_object(writer, "properties", JSON_ONE_LINE);
    json_put_number(writer, "bytes", record->direct.bytes);
    json_put_number(writer, "blocks", record->direct.blocks);
    json_put_number(writer, "indirectBytes", record->indirect_bytes);
    if (shape != NULL) {
        json_put_number(writer, "blockSize", shape->block_size);
        json_put_string(writer, "type", shape->type);
    }
    json_close(writer);
    json_close(writer);
}

static void put_source_root(struct json_writer *writer, const char *directory)
{
    json_open_object(writer, "originalUriBaseIds", JSON_LINES);
    json_open_object(writer, SOURCE_ROOT, JSON_ONE_LINE);
    if (directory != NULL)
        put_uri(writer, directory);
    sarif_put_message(writer, "description", "The top of the repository.");
    json_close(writer);
    json_close(writer);
}

static void put_invocation(struct json_writer *writer, const struct report *report)
{
    json_open_array(writer, "invocations", JSON_LINES);
    json_open_object(writer, NULL, JSON_LINES);
    json_put_bool(writer, "executionSuccessful", report->is_complete);
    json_open_array(writer, "toolExecutionNotifications", JSON_LINES);
    LIST_FOR_EACH (warning, report->warnings) {
        json_open_object(writer, NULL, JSON_ONE_LINE);
        json_put_string(writer, "level", report->is_complete ? "warning" : "error");
        sarif_put_message(writer, "message", *warning);
        json_close(writer);
    }
    json_close(writer);
    json_close(writer);
    json_close(writer);
}

void format_sarif_write(FILE *stream, const struct report *report, const struct options *options)
{
    struct arena scratch = { 0 };
    struct sarif sarif = { { .stream = stream }, report, options, source_root_find(&scratch, report, options) };
    struct json_writer *writer = &sarif.writer;

    json_open_object(writer, NULL, JSON_LINES);
    json_put_string(writer, "$schema", "https://json.schemastore.org/sarif-2.1.0.json");
    json_put_string(writer, "version", "2.1.0");
    json_open_array(writer, "runs", JSON_LINES);
    json_open_object(writer, NULL, JSON_LINES);
    sarif_put_tool(writer);
    put_source_root(writer, sarif.root.directory);
    put_invocation(writer, report);
    json_open_array(writer, "results", JSON_LINES);
    /* Most viewers show only results, and would take a run without any for a pass. */
    if (!report->is_complete) {
        open_result(writer, RULE_INCOMPLETE, "error");
        sarif_put_message(writer, "message", sarif_rules[RULE_INCOMPLETE].summary);
        put_locations(&sarif, NULL);
        json_close(writer);
    }
    LIST_FOR_EACH (entry, report->records) {
        if (record_is_finding(*entry))
            put_result(&sarif, *entry);
    }
    while (writer->depth > 0)
        json_close(writer);
    arena_release(&scratch);
}
