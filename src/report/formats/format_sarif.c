#include "report/formats/format_sarif.h"

#include "common/bounded_text.h"
#include "report/formats/describe.h"
#include "report/formats/json_writer.h"
#include "report/model/fingerprint.h"

#include <ctype.h>
#include <inttypes.h>
#include <string.h>

enum {
    RULE_INCOMPLETE = LEAK_KIND_COUNT,
    RULE_COUNT,
};

static const struct {
    const char *id;
    const char *description;
} rules[RULE_COUNT] = {
    [LEAK_DEFINITE] = { "definitely-lost", "No pointer to the block remains." },
    [LEAK_INDIRECT] = { "indirectly-lost", "Only lost blocks point to the block." },
    [LEAK_POSSIBLE] = { "possibly-lost", "Only a pointer into the middle of a block keeps the block alive." },
    [LEAK_REACHABLE] = { "still-reachable", "The block was not freed, and a pointer to it remains." },
    [RULE_INCOMPLETE] = { "incomplete-check", "The leak check did not run, or ran in part." },
};

static void put_message(struct json_writer *writer, const char *key, const char *text)
{
    json_open_object(writer, key, JSON_ONE_LINE);
    json_put_string(writer, "text", text);
    json_close(writer);
}

/* Whether a later ".." takes this component of a path away again. */
static bool is_cancelled(const char *component)
{
    for (size_t depth = 1; (component = strchr(component, '/')) != NULL;) {
        component++;
        if (starts_with(component, "../") && --depth == 0)
            return true;
        depth += !starts_with(component, "../") && !starts_with(component, "./") && *component != '/';
    }
    return false;
}

/* Out-of-tree builds are full of "..", which SARIF's readers may reject in a file URI (see "Normalizing file scheme
 * URIs", 3.10.2). Each is dropped, along with the component that it cancels. */
static void put_uri(struct json_writer *writer, const char *path)
{
    FILE *stream = json_start_value(writer, "uri");

    fputs(path[0] == '/' ? "\"file:///" : "\"", stream);
    for (size_t length; *path != '\0'; path += length) {
        size_t name_length = strcspn(path, "/");

        length = name_length + (path[name_length] == '/');
        if ((name_length <= 2 && strspn(path, ".") == name_length) || is_cancelled(path))
            continue;
        for (const unsigned char *byte = (const void *)path; byte < (const unsigned char *)path + length; byte++) {
            if (isalnum(*byte) || strchr("/-._~+", *byte) != NULL)
                fputc(*byte, stream);
            else
                fprintf(stream, "%%%02X", *byte);
        }
    }
    fputc('"', stream);
}

static void put_location(struct json_writer *writer, const char *key, const struct frame *frame)
{
    json_open_object(writer, key, JSON_ONE_LINE);
    if (frame->file != NULL || frame->module != NULL) {
        json_open_object(writer, "physicalLocation", JSON_ONE_LINE);
        json_open_object(writer, "artifactLocation", JSON_ONE_LINE);
        put_uri(writer, frame->file != NULL ? frame->file : frame->module);
        json_close(writer);
        if (frame->file != NULL && frame->line != 0) {
            json_open_object(writer, "region", JSON_ONE_LINE);
            json_put_number(writer, "startLine", frame->line);
            json_close(writer);
        }
        json_close(writer);
    }
    json_open_array(writer, "logicalLocations", JSON_ONE_LINE);
    json_open_object(writer, NULL, JSON_ONE_LINE);
    json_put_string(writer, "fullyQualifiedName", frame->function != NULL ? frame->function : "???");
    json_put_string(writer, "kind", "function");
    json_close(writer);
    json_close(writer);
    json_close(writer);
}

static void put_stack(struct json_writer *writer, const char *title, const struct stack *stack)
{
    json_open_object(writer, NULL, JSON_LINES);
    put_message(writer, "message", title);
    json_open_array(writer, "frames", JSON_LINES);
    for (size_t index = 0; index < stack->frame_count; index++) {
        json_open_object(writer, NULL, JSON_ONE_LINE);
        put_location(writer, "location", stack->frames[index]);
        if (stack->frames[index]->module != NULL)
            json_put_string(writer, "module", stack->frames[index]->module);
        json_close(writer);
    }
    json_close(writer);
    json_close(writer);
}

static void open_result(struct json_writer *writer, size_t rule, const char *level)
{
    json_open_object(writer, NULL, JSON_LINES);
    json_put_string(writer, "ruleId", rules[rule].id);
    json_put_number(writer, "ruleIndex", rule);
    json_put_string(writer, "level", level);
}

/* The message holds no names, since the location has them. */
static void put_message_at(struct json_writer *writer, const char *message, const struct frame *frame)
{
    put_message(writer, "message", message);
    json_open_array(writer, "locations", JSON_LINES);
    put_location(writer, NULL, frame);
    json_close(writer);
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

/* Such a result has no location, so the message is all that a viewer can show. */
static void put_message_of_shape(struct json_writer *writer, const char *loss, const struct record *record,
                                 const struct options *options)
{
    json_open_object(writer, "message", JSON_ONE_LINE);

    const struct describer describer = { json_start_value(writer, "text"), escape_for_message, options };

    fprintf(describer.stream, "\"%s, ", loss);
    describe_blocks_of_shape(&describer, record->stack->shape, record->direct.blocks);
    fputc('"', describer.stream);
    json_close(writer);
}

static void put_stacks(struct json_writer *writer, const struct record *record)
{
    if (record->stack->shape != NULL && record->blames.count == 0)
        return;
    json_open_array(writer, "stacks", JSON_LINES);
    if (record->stack->shape == NULL)
        put_stack(writer, "Allocated here", record->stack);
    if (record->blames.count > 0)
        put_stack(writer, "The last known pointer was in a block freed or shrunk here", record->blames.items[0].freed);
    json_close(writer);
}

static void put_result(struct json_writer *writer, const struct report *report, const struct record *record,
                       const struct options *options)
{
    const struct shape *shape = record->stack->shape;

    open_result(writer, record->kind, record->is_error ? "error" : "note");
    if (shape != NULL)
        put_message_of_shape(writer, describe_loss(report, record).text, record, options);
    else
        put_message_at(writer, describe_loss(report, record).text, stack_headline_frame(record->stack));
    json_open_object(writer, "partialFingerprints", JSON_ONE_LINE);
    fprintf(json_start_value(writer, "leakscan/v1"), "\"%016" PRIx64 "\"", fingerprint_of(record->stack).value);
    json_close(writer);
    if (record->baseline_state == BASELINE_NEW)
        json_put_string(writer, "baselineState", "new");
    put_stacks(writer, record);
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

static void put_tool(struct json_writer *writer)
{
    json_open_object(writer, "tool", JSON_LINES);
    json_open_object(writer, "driver", JSON_LINES);
    json_put_string(writer, "name", "leakscan");
    json_put_string(writer, "version", PACKAGE_VERSION);
    json_open_array(writer, "rules", JSON_LINES);
    for (size_t rule = 0; rule < RULE_COUNT; rule++) {
        json_open_object(writer, NULL, JSON_ONE_LINE);
        json_put_string(writer, "id", rules[rule].id);
        put_message(writer, "shortDescription", rules[rule].description);
        json_close(writer);
    }
    json_close(writer);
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
        put_message(writer, "message", *warning);
        json_close(writer);
    }
    json_close(writer);
    json_close(writer);
    json_close(writer);
}

void format_sarif_write(FILE *stream, const struct report *report, const struct options *options)
{
    struct json_writer writer = { .stream = stream };

    json_open_object(&writer, NULL, JSON_LINES);
    json_put_string(&writer, "$schema", "https://json.schemastore.org/sarif-2.1.0.json");
    json_put_string(&writer, "version", "2.1.0");
    json_open_array(&writer, "runs", JSON_LINES);
    json_open_object(&writer, NULL, JSON_LINES);
    put_tool(&writer);
    put_invocation(&writer, report);
    json_open_array(&writer, "results", JSON_LINES);
    /* Most viewers show only results, and would take a run without any for a pass. */
    if (!report->is_complete) {
        open_result(&writer, RULE_INCOMPLETE, "error");
        put_message_at(&writer, rules[RULE_INCOMPLETE].description,
                       &(struct frame){ .module = report->command.count > 0 ? report->command.items[0] : "unknown" });
        json_close(&writer);
    }
    LIST_FOR_EACH (entry, report->records) {
        if (record_is_finding(*entry))
            put_result(&writer, report, *entry, options);
    }
    while (writer.depth > 0)
        json_close(&writer);
}
