#include "report/formats/describe.h"

#include "common/bounded_text.h"
#include "common/wildcard.h"
#include "report/model/short_name.h"

#include <inttypes.h>
#include <string.h>
#include <time.h>

enum {
    /* Of a name that is long even when short, only the end is shown. It has the innermost scopes. */
    SHORT_NAME_LIMIT = 64,
    NAMED_PROCESS_LIMIT = 5,
};

const char *const leak_kind_labels[] = { "definitely lost", "indirectly lost", "possibly lost", "still reachable" };

static void add_grouped(struct bounded_text *text, uint64_t number)
{
    char digits[sizeof "18446744073709551615"];
    struct bounded_text plain = bounded_text_start(digits, sizeof digits);

    bounded_text_add_number(&plain, number);
    for (size_t index = 0; index < plain.length; index++) {
        if (index > 0 && (plain.length - index) % 3 == 0)
            bounded_text_add(text, ",");
        bounded_text_add_bytes(text, &digits[index], 1);
    }
}

static void add_amount(struct bounded_text *text, uint64_t amount, uint64_t previous, bool shows_change)
{
    add_grouped(text, amount);
    if (!shows_change)
        return;
    bounded_text_add(text, amount >= previous ? " (+" : " (-");
    add_grouped(text, amount >= previous ? amount - previous : previous - amount);
    bounded_text_add(text, ")");
}

struct phrase describe_number(uint64_t number)
{
    struct phrase phrase;
    struct bounded_text text = bounded_text_start(phrase.text, sizeof phrase.text);

    add_grouped(&text, number);
    return phrase;
}

struct phrase describe_size(uint64_t bytes)
{
    static const char *const units[] = { "B", "KiB", "MiB", "GiB", "TiB" };
    struct phrase phrase;
    double amount = (double)bytes;
    size_t unit = 0;

    for (; amount >= 1024 && unit + 1 < LENGTH_OF(units); unit++)
        amount /= 1024;
    (void)snprintf(phrase.text, sizeof phrase.text, "%.*f %s", unit > 0 && amount < 100, amount, units[unit]);
    return phrase;
}

struct phrase describe_count(struct handoff_count count, const struct handoff_count *previous)
{
    struct phrase phrase;
    struct bounded_text text = bounded_text_start(phrase.text, sizeof phrase.text);

    add_amount(&text, count.bytes, previous != NULL ? previous->bytes : 0, previous != NULL);
    bounded_text_add(&text, " bytes in ");
    add_amount(&text, count.blocks, previous != NULL ? previous->blocks : 0, previous != NULL);
    bounded_text_add(&text, " blocks");
    return phrase;
}

bool describe_shows_changes(const struct report *report)
{
    return report->has_previous && report_is_on_demand(report);
}

struct phrase describe_loss(const struct report *report, const struct record *record)
{
    struct phrase phrase;
    struct bounded_text text = bounded_text_start(phrase.text, sizeof phrase.text);
    bool changes = describe_shows_changes(report);

    add_amount(&text, record_total_bytes(record), record->previous.bytes + record->previous_indirect_bytes, changes);
    if (record->indirect_bytes > 0 || (changes && record->previous_indirect_bytes > 0)) {
        bounded_text_add(&text, " (");
        add_amount(&text, record->direct.bytes, record->previous.bytes, changes);
        bounded_text_add(&text, " direct, ");
        add_amount(&text, record->indirect_bytes, record->previous_indirect_bytes, changes);
        bounded_text_add(&text, " indirect)");
    }
    bounded_text_add(&text, " bytes in ");
    add_amount(&text, record->direct.blocks, record->previous.blocks, changes);
    bounded_text_add(&text, " blocks are ");
    bounded_text_add(&text, leak_kind_labels[record->kind]);
    return phrase;
}

struct phrase describe_record(const struct report *report, const struct record *record)
{
    struct phrase phrase = describe_loss(report, record);
    struct bounded_text text = bounded_text_resume(phrase.text, sizeof phrase.text);
    const bool is_new = report->requests.kind == REQUEST_NEW && record->previous.blocks == 0;

    bounded_text_add(&text, is_new ? " in new loss record " : " in loss record ");
    add_grouped(&text, record->number);
    bounded_text_add(&text, " of ");
    add_grouped(&text, report->records.count);
    return phrase;
}

struct phrase describe_time(uint64_t time_ms)
{
    struct phrase phrase;
    time_t seconds = (time_t)(time_ms / 1000);
    struct tm parts = { 0 };

    (void)gmtime_r(&seconds, &parts);

    size_t length = strftime(phrase.text, sizeof phrase.text, "%Y-%m-%dT%H:%M:%S", &parts);

    (void)snprintf(phrase.text + length, sizeof phrase.text - length, ".%03uZ", (unsigned)(time_ms % 1000));
    return phrase;
}

struct phrase describe_uptime(uint64_t uptime_ms)
{
    struct phrase phrase;
    uint64_t minutes = uptime_ms / 1000 / 60;

    (void)snprintf(phrase.text, sizeof phrase.text, "%02" PRIu64 ":%02u:%02u:%02u.%03u", minutes / 60 / 24,
                   (unsigned)(minutes / 60 % 24), (unsigned)(minutes % 60), (unsigned)(uptime_ms / 1000 % 60),
                   (unsigned)(uptime_ms % 1000));
    return phrase;
}

bool describe_notes_other_checks(const struct report *report, const struct options *options)
{
    return (options->leak_check != LEAK_CHECK_NO || report->is_scan_waived) &&
           (options->other_checks_requested || (options->origin_is_stand_in && !options->quiet));
}

const char *describe_function(const struct frame *frame, const struct options *options)
{
    bool prefers_symbol = frame->inlined || (!options->demangle && !frame_is_startup(frame));

    return (prefers_symbol && frame->symbol != NULL) || frame->function == NULL ? frame->symbol : frame->function;
}

static const char *shorten_source_path(const char *path, const struct options *options)
{
    LIST_FOR_EACH (marker, options->fullpath_after) {
        const char *found = strstr(path, *marker);

        if (found != NULL)
            return found + strlen(*marker);
    }
    return options->fullpath_after.count > 0 ? path : path_last_component(path);
}

void describe_name(const struct describer *describer, const char *name)
{
    struct arena scratch = { 0 };

    if (describer->shortens)
        name = short_name_of(&scratch, name);
    if (describer->shortens && strlen(name) > SHORT_NAME_LIMIT && describer->options->demangle) {
        const char *scope = strstr(name + strlen(name) - SHORT_NAME_LIMIT + strlen("..."), "::");

        name = scope != NULL ? arena_format(&scratch, "...%s", scope) : name;
    }
    describer->escape(describer->stream, name);
    arena_release(&scratch);
}

static void describe_module(const struct describer *describer, const char *module)
{
    fputs(" (in ", describer->stream);
    describer->escape(describer->stream, describer->shortens ? path_last_component(module) : module);
}

void describe_function_of(const struct describer *describer, const struct frame *frame)
{
    /* Memcheck shows an inlined call by its bare name. A short name has room for its scope. */
    const char *function = describer->shortens && describer->options->demangle && frame->function != NULL
                               ? frame->function
                               : describe_function(frame, describer->options);

    describe_name(describer, function != NULL ? function : "???");
}

void describe_line(const struct describer *describer, const struct frame *frame)
{
    describer->escape(describer->stream, shorten_source_path(frame->file, describer->options));
    fprintf(describer->stream, ":%u", frame->line);
}

void describe_frame(const struct describer *describer, const struct frame *frame)
{
    FILE *stream = describer->stream;

    describe_function_of(describer, frame);
    if (frame->file != NULL && frame->line != 0) {
        fputs(" (", stream);
        describe_line(describer, frame);
        fputc(')', stream);
    } else if (frame->module != NULL) {
        describe_module(describer, frame->module);
        /* With addresses randomised, the offset is all that addr2line can use later. */
        if (describe_function(frame, describer->options) == NULL)
            fprintf(stream, "+0x%" PRIx64, frame->offset);
        fputc(')', stream);
    }
}

const char *describe_shape_type(const struct shape *shape, const struct options *options)
{
    return !options->demangle && shape->symbol != NULL && shape_is_class(shape) ? shape->symbol : shape->type;
}

void describe_shape(const struct describer *describer, const struct shape *shape)
{
    fprintf(describer->stream, "%s-byte ", describe_number(shape->block_size).text);
    describe_name(describer, describe_shape_type(shape, describer->options));
    if (!shape_is_class(shape))
        fputs(" block", describer->stream);
}

/* As it is spoken: eight, eighty, eleven, eighteen thousand. */
static bool starts_with_vowel(uint64_t number)
{
    while (number >= 1000)
        number /= 1000;
    return number == 8 || number == 11 || number == 18 || number / 10 == 8 || number / 100 == 8;
}

void describe_blocks_of_shape(const struct describer *describer, const struct shape *shape, uint64_t blocks)
{
    fprintf(describer->stream, "%s%s ", blocks == 1 ? "" : "each ", starts_with_vowel(shape->block_size) ? "an" : "a");
    describe_shape(describer, shape);
}

const char *describe_method(const struct report *report)
{
    if (report_has_method(report, METHOD_OUTSIDE))
        return "from outside";
    if (report_has_method(report, METHOD_CORE))
        return "from a core file";
    return report_has_method(report, METHOD_TRACKED) ? NULL : report_method_name(report);
}

static const char *describe_sampling(const struct report *report)
{
    const bool is_attached = report_has_method(report, METHOD_ATTACHED);
    bool has_others = false;

    LIST_FOR_EACH (entry, report->records)
        has_others |= (*entry)->stack->shape != NULL;
    return arena_format(
        report->arena, "One block in about %s bytes allocated%s was sampled, so %s blocks have a stack.%s",
        describe_number(report->sample_bytes).text, is_attached ? " since `leakscan attach`" : "",
        describe_number(report->with_stacks.blocks).text, has_others ? " The others are listed by usable size." : "");
}

const char *describe_method_note(const struct report *report)
{
    if (report->sample_bytes != 0)
        return describe_sampling(report);
    if (report_is_from_outside(report))
        return "Sizes are the allocator's usable sizes. For stacks, use `leakscan attach` on a running process.";
    if (report_has_method(report, METHOD_ATTACHED))
        return "Sizes are the allocator's usable sizes. Blocks from before `leakscan attach` have no stack.";
    if (strcmp(report_method_name(report), MIXED_METHODS) == 0)
        return "Sizes from scans that were not tracked are the allocator's usable sizes.";
    return NULL;
}

static void describe_global(const struct describer *describer, const struct root *root)
{
    FILE *stream = describer->stream;

    fputs(root->name != NULL ? "global " : "a global", stream);
    if (root->name != NULL)
        describe_name(describer, root->name);
    if (root->name != NULL && root->offset != 0)
        fprintf(stream, "+%" PRIu64, root->offset);
    if (root->module == NULL)
        return;
    describe_module(describer, root->module);
    if (root->name == NULL)
        fprintf(stream, "+0x%" PRIx64, root->offset);
    fputc(')', stream);
}

void describe_root(const struct describer *describer, const struct root *root)
{
    FILE *stream = describer->stream;

    if (root->kind == ROOT_GLOBAL) {
        describe_global(describer, root);
    } else if (root->kind == ROOT_STACK) {
        fprintf(stream, "the stack of thread %" PRIu32, root->thread);
    } else if (root->kind == ROOT_REGISTER) {
        fputs("register ", stream);
        describer->escape(stream, root->name != NULL ? root->name : "???");
        fprintf(stream, " of thread %" PRIu32, root->thread);
    } else if (root->kind == ROOT_TLS) {
        fprintf(stream, "thread-local storage of thread %" PRIu32, root->thread);
    } else if (root->kind == ROOT_MAPPING) {
        fprintf(stream, "offset %" PRIu64 " of %s", root->offset,
                root->name != NULL ? "mapping " : "an anonymous mapping");
        describer->escape(stream, root->name != NULL ? root->name : "");
    } else if (root->kind == ROOT_KERNEL) {
        fputs("the kernel, for ", stream);
        describer->escape(stream, root->name != NULL ? root->name : "???");
    } else {
        fputs("a root that the program declared", stream);
    }
    if (root->frame != NULL) {
        fputs(", in ", stream);
        describe_frame(describer, root->frame->frames[root->frame->frame_count - 1]);
    }
}

void describe_blamed_place(const struct describer *describer, const struct holder *holder)
{
    if (holder->field != NULL) {
        describer->escape(describer->stream, holder->field);
        fputs(", ", describer->stream);
    }
    fprintf(describer->stream, "at offset %" PRIu64 " of a block freed or shrunk", holder->offset);
}

static void describe_words(const struct describer *describer, const char *const *words, size_t count)
{
    for (size_t index = 0; index < count; index++) {
        if (index > 0)
            fputc(' ', describer->stream);
        describer->escape(describer->stream, words[index]);
    }
}

/* Memcheck names nothing that has no path. The kernel's word says at least what kind of thing it is. */
void describe_descriptor(const struct describer *describer, const struct open_descriptor *descriptor)
{
    fputs("Open ", describer->stream);
    describer->escape(describer->stream, descriptor->family != NULL ? descriptor->family : "file");
    fprintf(describer->stream, " %s %" PRIu32 ":", descriptor->family != NULL ? "socket" : "descriptor",
            descriptor->number);
    if (descriptor->name != NULL) {
        fputc(' ', describer->stream);
        describer->escape(describer->stream, descriptor->name);
    }
    if (descriptor->pid != 0)
        fprintf(describer->stream, " (in process %" PRIu32 ")", descriptor->pid);
}

const char *describe_descriptor_origin(const struct open_descriptor *descriptor)
{
    return descriptor->origin == DESCRIPTOR_INHERITED ? "<inherited from parent>"
                                                      : "<opened by a call that leakscan does not see>";
}

void describe_command(const struct describer *describer, const struct report *report)
{
    describe_words(describer, report->command.items, report->command.count);
}

/* A count of one more process would be no shorter than its name. */
size_t describe_named_processes(const struct record *record)
{
    return record->processes.count <= NAMED_PROCESS_LIMIT + 1 ? record->processes.count : NAMED_PROCESS_LIMIT;
}

void describe_process(const struct describer *describer, const struct source_process *process)
{
    fprintf(describer->stream, "process %" PRIu32 "%s", process->pid, process->command.count > 0 ? ": " : "");
    describe_words(describer, process->command.items, process->command.count);
}
