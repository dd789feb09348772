#include "report/formats/format_xml.h"

#include "common/bounded_text.h"
#include "common/wildcard.h"
#include "report/formats/describe.h"
#include "report/formats/drop_story.h"
#include "report/formats/format_suppressions.h"
#include "report/model/blame_doubt.h"

#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

struct xml_writer {
    FILE *stream;
    const struct options *options;
    struct arena scratch;
    uint64_t first_unique; /* Each error of a document has a number of its own. */
};

enum {
    PROTOCOL = 4,
    PROTOCOL_WITH_DESCRIPTORS = 5,
    UNIQUE_BITS_OF_PART = 32,
};

#define NO_FRAMES "  <stack>\n    <frame>\n      <ip>0x0</ip>\n    </frame>\n  </stack>\n"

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

    fprintf(stream,
            "<?xml version=\"1.0\"?>\n\n<valgrindoutput>\n\n<protocolversion>%d</protocolversion>\n"
            "<protocoltool>memcheck</protocoltool>\n\n<preamble>\n"
            "  <line>leakscan " PACKAGE_VERSION ", a leak finder</line>\n  <line>Command: ",
            writer->options->track_fds != TRACK_FDS_NO || report->has_descriptors ? PROTOCOL_WITH_DESCRIPTORS
                                                                                  : PROTOCOL);
    describe_command(&(struct describer){ stream, escape_write_xml, .options = writer->options }, report);
    fputs("</line>\n", stream);
    write_method(writer, report);
    if (describe_notes_other_checks(report, writer->options))
        write_element(writer, 2, "line", "leakscan: " ONLY_LEAKS_CHECKED);
    LIST_FOR_EACH (warning, report->warnings)
        write_element(writer, 2, "line", arena_format(&writer->scratch, "leakscan: %s", *warning));
    fprintf(stream, "</preamble>\n\n<pid>%" PRIu32 "</pid>\n<ppid>%" PRIu32 "</ppid>\n<tool>memcheck</tool>\n",
            report->pid, report->parent_pid);
    write_element(writer, 0, "usercomment", writer->options->xml_user_comment);
    fputs("\n<args>\n  <vargv>\n    <exe>leakscan</exe>\n  </vargv>\n  <argv>\n", stream);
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

static void write_blame(struct xml_writer *writer, const struct blame *blame)
{
    const char *doubt = blame_doubt(blame);

    fputs("  <auxwhat>A pointer was ", writer->stream);
    describe_blamed_place(&(struct describer){ writer->stream, escape_write_xml, .options = writer->options },
                          &blame->holder);
    fputs("</auxwhat>\n", writer->stream);
    write_stack(writer, blame->freed);
    if (doubt != NULL)
        write_element(writer, 2, "auxwhat", arena_format(&writer->scratch, WEAK_EVIDENCE "%s.", doubt));
}

/* The protocol allows one stack after each auxwhat, so a pair has only its line. */
static void write_story(struct xml_writer *writer, const struct record *record)
{
    const struct drop_story story =
        drop_story_tell(&writer->scratch, record, (struct story_style){ .options = writer->options });

    LIST_FOR_EACH (passage, story.passages) {
        write_element(writer, 2, "auxwhat", passage->text);
        if (passage->place.stack != NULL && passage->role != PASSAGE_PAIR)
            write_stack(writer, passage->place.stack);
    }
}

static void open_error(struct xml_writer *writer, size_t index, const char *kind)
{
    fprintf(writer->stream, "<error>\n  <unique>0x%" PRIx64 "</unique>\n  <tid>1</tid>\n  <kind>%s</kind>\n",
            writer->first_unique + index, kind);
}

static void write_error(struct xml_writer *writer, const struct report *report, const struct record *record)
{
    static const char *const kinds[LEAK_KIND_COUNT] = { "Leak_DefinitelyLost", "Leak_IndirectlyLost",
                                                        "Leak_PossiblyLost", "Leak_StillReachable" };

    open_error(writer, record->number - 1, kinds[record->kind]);
    fprintf(writer->stream,
            "  <xwhat>\n    <text>%s</text>\n    <leakedbytes>%" PRIu64 "</leakedbytes>\n"
            "    <leakedblocks>%" PRIu64 "</leakedblocks>\n  </xwhat>\n",
            describe_record(report, record).text, record_total_bytes(record), record->direct.blocks);
    if (record->stack->shape != NULL)
        write_shape(writer, record);
    else
        write_stack(writer, record->stack);
    for (size_t index = 0; record->drop == NULL && index < record->blames.count; index++)
        write_blame(writer, &record->blames.items[index]);
    write_story(writer, record);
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
    open_error(writer, report->records.count, "ClientCheck");
    fputs("  <what>leakscan: " INCOMPLETE_CHECK "</what>\n" NO_FRAMES, writer->stream);
    LIST_FOR_EACH (warning, report->warnings)
        write_element(writer, 2, "auxwhat", *warning);
    fputs("</error>\n\n", writer->stream);
}

static void write_descriptor(struct xml_writer *writer, const struct open_descriptor *descriptor, size_t index)
{
    open_error(writer, index, "FdNotClosed");
    fprintf(writer->stream, "  <fd>%" PRIu32 "</fd>\n", descriptor->number);
    write_element(writer, 2, "path", descriptor->family == NULL ? descriptor->name : NULL);
    fputs("  <what>", writer->stream);
    describe_descriptor(&(struct describer){ writer->stream, escape_write_xml, .options = writer->options },
                        descriptor);
    fputs("</what>\n", writer->stream);
    if (descriptor->opened != NULL) {
        write_stack(writer, descriptor->opened);
    } else {
        fputs(NO_FRAMES, writer->stream);
        write_element(writer, 2, "auxwhat", describe_descriptor_origin(descriptor));
    }
    fputs("</error>\n\n", writer->stream);
}

/* Readers take each error for a fault of the program's. So, as in the memcheck that has this kind, descriptors that it
 * was given are left out unless all are asked for. */
static void write_findings(struct xml_writer *writer, const struct report *report)
{
    for (size_t index = report->descriptors.count; index-- > 0;) {
        const struct open_descriptor *descriptor = &report->descriptors.items[index];

        if (descriptor_is_listed(descriptor, writer->options) &&
            (descriptor->origin != DESCRIPTOR_INHERITED || writer->options->track_fds == TRACK_FDS_ALL))
            write_descriptor(writer, descriptor, report->records.count + 1 + index);
    }
    LIST_FOR_EACH (entry, report->records) {
        if (record_is_finding(*entry))
            write_error(writer, report, *entry);
    }
    if (!report_is_as_asked(report))
        write_incomplete_error(writer, report);
}

static void write_message(struct xml_writer *writer, const struct report *report)
{
    fputs("<clientmsg>\n  <tid>1</tid>\n", writer->stream);
    write_element(writer, 2, "text", report->message != NULL ? report->message : "");
    if (report->message_stack != NULL)
        write_stack(writer, report->message_stack);
    fputs("</clientmsg>\n\n", writer->stream);
}

static void write_ending(struct xml_writer *writer, const struct report *report)
{
    fputs("<errorcounts>\n</errorcounts>\n\n<suppcounts>\n", writer->stream);
    LIST_FOR_EACH (use, report->suppression_uses) {
        if ((*use)->records == 0)
            continue;
        fprintf(writer->stream, "  <pair>\n    <count>%zu</count>\n", (*use)->records);
        write_element(writer, 4, "name", (*use)->name);
        fputs("  </pair>\n", writer->stream);
    }
    fputs("</suppcounts>\n\n" XML_LAST_LINE, writer->stream);
}

static void write_part(FILE *stream, const struct report *report, const struct options *options, bool opens,
                       bool closes)
{
    struct xml_writer writer = { .stream = stream, .options = options };

    if (opens) {
        write_opening(&writer, report);
        write_status(stream, "RUNNING", 0);
    } else {
        writer.first_unique = (uint64_t)report->sequence << UNIQUE_BITS_OF_PART;
    }
    if (closes)
        write_status(stream, "FINISHED", report->uptime_ms);
    if (report->requests.kind == REQUEST_MESSAGE)
        write_message(&writer, report);
    else
        write_findings(&writer, report);
    if (closes)
        write_ending(&writer, report);
    arena_release(&writer.scratch);
}

void format_xml_write(FILE *stream, const struct report *report, const struct options *options)
{
    write_part(stream, report, options, true, true);
}

void format_xml_write_first_part(FILE *stream, const struct report *report, const struct options *options)
{
    write_part(stream, report, options, true, !report_is_on_demand(report));
}

void format_xml_write_later_part(FILE *stream, const struct report *report, const struct options *options)
{
    write_part(stream, report, options, false, !report_is_on_demand(report));
}
