#include "report/formats/text/format_lsan.h"

#include "common/bounded_text.h"
#include "report/base/escape.h"
#include "report/base/failure.h"
#include "report/formats/text/format_text.h"
#include "report/formats/text/lsan_leaks.h"

#include <inttypes.h>
#include <string.h>
#include <unistd.h>

#define HEADING_RULE "================================================================="
#define TABLE_RULE "-----------------------------------------------------"
#define ENTRY_PREFIX "leak:"

struct printer {
    FILE *stream;
    struct arena *arena;
    const struct lsan_settings *settings;
    const char *error_color; /* All three are empty without colour. */
    const char *leak_color;
    const char *no_color;
};

static void write_path(const struct printer *printer, const char *path)
{
    const char *prefix = printer->settings->strip_path_prefix;
    const char *found = prefix != NULL ? strstr(path, prefix) : NULL;

    if (found != NULL)
        path = found + strlen(prefix);
    escape_write_plain(printer->stream, starts_with(path, "./") ? path + strlen("./") : path);
}

static void write_frame(const struct printer *printer, size_t number, const struct frame *frame)
{
    FILE *stream = printer->stream;
    const bool has_names = printer->settings->symbolize;
    const char *function = frame->symbol != NULL && frame_is_startup(frame)
                               ? arena_string(printer->arena, frame->symbol, strcspn(frame->symbol, "@"))
                               : frame->function;

    fprintf(stream, "    #%zu 0x%" PRIx64 " ", number, frame->address);
    if (has_names && function != NULL) {
        fputs("in ", stream);
        escape_write_plain(stream, function);
    }
    fputc(' ', stream);
    if (has_names && frame->file != NULL) {
        write_path(printer, frame->file);
        if (frame->line != 0)
            fprintf(stream, ":%u", frame->line);
    } else if (frame->module != NULL) {
        fputc('(', stream);
        write_path(printer, frame->module);
        fprintf(stream, "+0x%" PRIx64 ")", frame->offset);
    } else {
        fputs("(" UNKNOWN_MODULE ")", stream);
    }
    fputc('\n', stream);
}

static void write_leak(const struct printer *printer, const struct lsan_leak *leak)
{
    FILE *stream = printer->stream;
    size_t number = 0;

    fprintf(stream, "%s%s leak of %" PRIu64 " byte(s) in %" PRIu64 " object(s) allocated from:\n%s",
            printer->leak_color, leak->is_indirect ? "Indirect" : "Direct", leak->count.bytes, leak->count.blocks,
            printer->no_color);
    if (leak->stack->shape != NULL)
        fputs("    <empty stack>\n", stream);
    for (size_t index = 0; leak->stack->shape == NULL && index < leak->stack->frame_count; index++) {
        if (printer->settings->symbolize || !leak->stack->frames[index]->inlined)
            write_frame(printer, number++, leak->stack->frames[index]);
    }
    fputc('\n', stream);
    if (leak->blocks.count == 0)
        return;
    fputs("Objects leaked above:\n", stream);
    LIST_FOR_EACH (block, leak->blocks)
        fprintf(stream, "0x%012" PRIx64 " (%" PRIu64 " bytes)\n", (*block)->address, lost_block_counted_bytes(*block));
    fputc('\n', stream);
}

static void write_leaks(const struct printer *printer, const struct lsan_leaks *leaks, uint32_t pid)
{
    const size_t most = printer->settings->max_leaks > 0 ? (size_t)printer->settings->max_leaks : SIZE_MAX;
    size_t written = 0;

    fprintf(printer->stream, "\n" HEADING_RULE "\n%s==%" PRIu32 "==ERROR: LeakSanitizer: detected memory leaks\n%s\n",
            printer->error_color, pid, printer->no_color);
    if (most < leaks->list.count)
        fprintf(printer->stream, "The %zu top leak(s):\n", most);
    LIST_FOR_EACH (leak, leaks->list) {
        if (written < most && (*leak)->stack != NULL) {
            write_leak(printer, *leak);
            written++;
        }
    }
    if (written < leaks->list.count)
        fprintf(printer->stream, "Omitting %zu more leak(s).\n", leaks->list.count - written);
}

static void write_used_suppressions(FILE *stream, const struct report *report)
{
    bool is_begun = false;

    LIST_FOR_EACH (entry, report->suppression_uses) {
        const struct suppression_use *use = *entry;

        if (use->records == 0)
            continue;
        if (!is_begun)
            fputs(TABLE_RULE "\nSuppressions used:\n  count      bytes template\n", stream);
        is_begun = true;
        fprintf(stream, "%7" PRIu64 " %10" PRIu64 " ", use->count.blocks, use->count.bytes);
        escape_write_plain(stream, use->name + (use->is_transitive ? strlen(ENTRY_PREFIX) : 0));
        fputc('\n', stream);
    }
    if (is_begun)
        fputs(TABLE_RULE "\n\n", stream);
}

/* Whether LEAKSCAN asks for something that LeakSanitizer's shape has no place for. */
static bool needs_own_shape(const struct report *report, const struct options *options)
{
    return options->verbose || options->blame || report->is_followed || options->why || options->show_contents > 0 ||
           options->gen_suppressions ||
           kind_is_in(LEAK_REACHABLE, options->show_leak_kinds | options->errors_for_leak_kinds);
}

void format_lsan_write(FILE *stream, const struct report *report, const struct options *options)
{
    if (needs_own_shape(report, options)) {
        format_text_write(stream, report, options);
        return;
    }

    const bool has_color = format_text_wants_color(options, options->lsan.log_path == NULL && isatty(STDOUT_FILENO));
    const struct printer printer = { stream,
                                     report->arena,
                                     &options->lsan,
                                     has_color ? "\033[1m\033[31m" : "",
                                     has_color ? "\033[1m\033[34m" : "",
                                     has_color ? "\033[1m\033[0m" : "" };
    struct arena scratch = { 0 };
    const struct lsan_leaks leaks = lsan_leaks_collect(&scratch, report, options->lsan.report_objects);

    LIST_FOR_EACH (warning, report->warnings)
        message_write(stream, *warning);
    if (!report->is_complete && options->leak_check != LEAK_CHECK_NO)
        message_write(stream, "the leak check is incomplete.");
    if (leaks.list.count > 0)
        write_leaks(&printer, &leaks, report->pid);
    if (options->lsan.print_suppressions)
        write_used_suppressions(stream, report);
    if (leaks.list.count > 0 && options->lsan.print_summary)
        fprintf(stream, "SUMMARY: LeakSanitizer: %" PRIu64 " byte(s) leaked in %" PRIu64 " allocation(s).\n",
                leaks.total.bytes, leaks.total.blocks);
    arena_release(&scratch);
}
