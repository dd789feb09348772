#include "report/formats/format_xml.h"

#include "common/bounded_text.h"
#include "common/wildcard.h"
#include "report/formats/describe.h"
#include "report/formats/format_suppressions.h"

#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

struct xml_writer {
    FILE *stream;
    const struct options *options;
    struct arena scratch;
};

/* Writes nothing for NULL text. */
static void write_element(struct xml_writer *writer, int indent, const char *name, const char *text)
{
    if (text == NULL)
        return;
    fprintf(writer->stream, "%*s<%s>", indent, "", name);
    escape_write_xml(writer->stream, text);
    fprintf(writer->stream, "</%s>\n", name);
}

static void write_method(struct xml_writer *writer, const struct report *report)
{
    const char *method = describe_method(report);

    if (method != NULL)
        write_element(writer, 2, "line", arena_format(&writer->scratch, "Method: %s", method));
    if (!writer->options->quiet)
        write_element(writer, 2, "line", describe_method_note(report));
}

static void write_opening(struct xml_writer *writer, const struct report *report)
{
    FILE *stream = writer->stream;

    fputs("<?xml version=\"1.0\"?>\n\n<valgrindoutput>\n\n<protocolversion>4</protocolversion>\n"
          "<protocoltool>memcheck</protocoltool>\n\n<preamble>\n"
          "  <line>leakscan " PACKAGE_VERSION ", a leak finder</line>\n  <line>Command: ",
          stream);
    describe_command(&(struct describer){ stream, escape_write_xml, .options = writer->options }, report);
    fputs("</line>\n", stream);
    write_method(writer, report);
    if (describe_notes_other_checks(writer->options))
        write_element(writer, 2, "line", "leakscan: " ONLY_LEAKS_CHECKED);
    LIST_FOR_EACH (warning, report->warnings)
        write_element(writer, 2, "line", arena_format(&writer->scratch, "leakscan: %s", *warning));
    fprintf(stream,
            "</preamble>\n\n<pid>%" PRIu32 "</pid>\n<ppid>%" PRIu32 "</ppid>\n<tool>memcheck</tool>\n\n"
            "<args>\n  <vargv>\n    <exe>leakscan</exe>\n  </vargv>\n  <argv>\n",
            report->pid, report->parent_pid);
    write_element(writer, 4, "exe", report->command.count > 0 ? report->command.items[0] : "");
    for (size_t index = 1; index < report->command.count; index++)
        write_element(writer, 4, "arg", report->command.items[index]);
    fputs("  </argv>\n</args>\n\n", stream);
}

static void write_status(FILE *stream, const char *state, uint64_t uptime_ms)
{
    fprintf(stream, "<status>\n  <state>%s</state>\n  <time>%s </time>\n</status>\n\n", state,
            describe_uptime(uptime_ms).text);
}

static void write_frame(struct xml_writer *writer, const struct frame *frame)
{
    fprintf(writer->stream, "    <frame>\n      <ip>0x%" PRIX64 "</ip>\n", frame->address);
    write_element(writer, 6, "obj", frame->module);
    write_element(writer, 6, "fn", describe_function(frame, writer->options));
    if (frame->file != NULL && frame->line != 0) {
        const char *name = path_last_component(frame->file);
        char directory[PATH_MAX];

        (void)snprintf(directory, sizeof directory, "%.*s", (int)(name - frame->file) - (name > frame->file + 1),
                       frame->file);
        write_element(writer, 6, "dir", directory[0] != '\0' ? directory : NULL);
        write_element(writer, 6, "file", name);
        fprintf(writer->stream, "      <line>%u</line>\n", frame->line);
    }
    fputs("    </frame>\n", writer->stream);
}

static void write_stack(struct xml_writer *writer, const struct stack *stack)
{
    fputs("  <stack>\n", writer->stream);
    for (size_t index = 0; index < stack->frame_count; index++)
        write_frame(writer, stack->frames[index]);
    fputs("  </stack>\n", writer->stream);
}

/* The protocol wants a stack of at least one frame, and of a frame only its address. Readers show its function. */
static void write_shape(struct xml_writer *writer, const struct record *record)
{
    fputs("  <stack>\n    <frame>\n      <ip>0x0</ip>\n      <fn>" NO_STACK ": ", writer->stream);
    describe_shape(&(struct describer){ writer->stream, escape_write_xml, .options = writer->options },
                   record->stack->shape);
    fputs("</fn>\n    </frame>\n  </stack>\n", writer->stream);
}

static void write_suppression(struct xml_writer *writer, const struct record *record)
{
    char *entry = NULL;
    size_t size = 0;
    FILE *memory = open_memstream(&entry, &size);

    if (memory == NULL)
        exit_out_of_memory();
    format_suppressions_write_entry(memory, record, UNNAMED_SUPPRESSION);
    if (fclose(memory) != 0)
        exit_out_of_memory();
    fprintf(writer->stream,
            "  <suppression>\n    <sname>insert_a_suppression_name_here</sname>\n"
            "    <skind>Memcheck:Leak</skind>\n    <skaux>match-leak-kinds: %s</skaux>\n",
            leak_kind_names[record->kind]);
    for (const char *line = entry; *line != '\0'; line = strchr(line, '\n') + 1) {
        const char *text = line + strspn(line, " ");
        const char *tag = starts_with(text, "fun:") ? "fun" : (starts_with(text, "obj:") ? "obj" : NULL);

        if (tag == NULL)
            continue;
        fprintf(writer->stream, "    <sframe> <%s>", tag);
        escape_write_xml(writer->stream, arena_string(&writer->scratch, text + 4, strcspn(text + 4, "\n")));
        fprintf(writer->stream, "</%s> </sframe>\n", tag);
    }
    write_element(writer, 4, "rawtext", entry);
    fputs("  </suppression>\n", writer->stream);
    free(entry);
}

static void write_error(struct xml_writer *writer, const struct report *report, const struct record *record)
{
    static const char *const kinds[LEAK_KIND_COUNT] = { "DefinitelyLost", "IndirectlyLost", "PossiblyLost",
                                                        "StillReachable" };

    fprintf(writer->stream,
            "<error>\n  <unique>0x%zx</unique>\n  <tid>1</tid>\n  <kind>Leak_%s</kind>\n  <xwhat>\n"
            "    <text>%s</text>\n    <leakedbytes>%" PRIu64 "</leakedbytes>\n"
            "    <leakedblocks>%" PRIu64 "</leakedblocks>\n  </xwhat>\n",
            record->number - 1, kinds[record->kind], describe_record(report, record).text, record_total_bytes(record),
            record->direct.blocks);
    if (record->stack->shape != NULL)
        write_shape(writer, record);
    else
        write_stack(writer, record->stack);
    LIST_FOR_EACH (blame, record->blames) {
        fprintf(writer->stream, "  <auxwhat>A pointer was at offset %" PRIu64 " of a block freed or shrunk</auxwhat>\n",
                blame->holder.offset);
        write_stack(writer, blame->freed);
    }
    LIST_FOR_EACH (process, record->processes) {
        fputs("  <auxwhat>In ", writer->stream);
        describe_process(&(struct describer){ writer->stream, escape_write_xml, .options = writer->options }, *process);
        fputs("</auxwhat>\n", writer->stream);
    }
    if (writer->options->gen_suppressions)
        write_suppression(writer, record);
    fputs("</error>\n\n", writer->stream);
}

/* The protocol has no word for an incomplete check, and readers take a file without errors for a pass. So it becomes a
 * ClientCheck, the kind that memcheck uses when a check that the program asked for fails. */
static void write_incomplete_error(struct xml_writer *writer, const struct report *report)
{
    fprintf(writer->stream,
            "<error>\n  <unique>0x%zx</unique>\n  <tid>1</tid>\n  <kind>ClientCheck</kind>\n"
            "  <what>leakscan: " INCOMPLETE_CHECK "</what>\n"
            "  <stack>\n    <frame>\n      <ip>0x0</ip>\n    </frame>\n  </stack>\n",
            report->records.count);
    LIST_FOR_EACH (warning, report->warnings)
        write_element(writer, 2, "auxwhat", *warning);
    fputs("</error>\n\n", writer->stream);
}

void format_xml_write(FILE *stream, const struct report *report, const struct options *options)
{
    struct xml_writer writer = { .stream = stream, .options = options };

    write_opening(&writer, report);
    write_status(stream, "RUNNING", 0);
    write_status(stream, "FINISHED", report->uptime_ms);
    LIST_FOR_EACH (entry, report->records) {
        if (record_is_finding(*entry))
            write_error(&writer, report, *entry);
    }
    if (!report->is_complete)
        write_incomplete_error(&writer, report);
    fputs("<errorcounts>\n</errorcounts>\n\n<suppcounts>\n", stream);
    LIST_FOR_EACH (use, report->suppression_uses) {
        if ((*use)->records == 0)
            continue;
        fprintf(stream, "  <pair>\n    <count>%zu</count>\n", (*use)->records);
        write_element(&writer, 4, "name", (*use)->name);
        fputs("  </pair>\n", stream);
    }
    fputs("</suppcounts>\n\n</valgrindoutput>\n", stream);
    arena_release(&writer.scratch);
}
