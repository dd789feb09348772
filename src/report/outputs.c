#include "report/outputs.h"

#include "common/output_file.h"
#include "common/task_path.h"
#include "platform/cpu.h"
#include "report/destination.h"
#include "report/formats/describe.h"
#include "report/formats/format_suppressions.h"
#include "report/formats/format_xml.h"
#include "report/formats/text/format_lsan.h"
#include "report/formats/text/format_text.h"
#include "report/known/known_leaks.h"
#include "report/lsan_log.h"

#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    RECORDS_ON_A_TERMINAL = 25
};

enum format_need outputs_need(const struct options *options)
{
    enum format_need need = formats[options_main_format(options)].need;

    for (size_t format = 0; format < FORMAT_COUNT; format++) {
        if (options->format_files[format] != NULL && formats[format].need > need)
            need = formats[format].need;
    }
    return need;
}

const char *outputs_program_of(struct arena *arena, int pid, const char *fallback)
{
    char link[TASK_PATH_BYTES], path[PATH_MAX] = "";

    if (readlink(task_path(link, pid, 0, "exe").data, path, sizeof path - 1) < 0)
        return fallback;

    const char *deleted = strstr(path, " (deleted)");

    return arena_string(arena, path, deleted != NULL ? (size_t)(deleted - path) : strlen(path));
}

static int expand(const struct outputs *outputs, const char *pattern, const struct report *report, char path[PATH_MAX],
                  struct failure *failure)
{
    const struct output_file_context context = { (int)report->pid, report->sequence, outputs->program, environ,
                                                 outputs->options->origin_directory };
    int result = output_file_expand(pattern, &context, path);

    if (result == -ENOENT)
        return FAIL(failure, "the file name '%s' uses a variable that is not set; set it or change the name", pattern);
    return result < 0 ? FAIL(failure, "cannot use the file name '%s' (%s)", pattern, strerror(-result)) : 0;
}

static int explain_write_error(int result, const char *path, struct failure *failure)
{
    if (result == -EPERM && output_file_is_planted(path))
        return FAIL(failure,
                    "will not write %s: another user may have planted it in that shared directory. "
                    "Remove it or choose another name.",
                    path);
    return result < 0 ? FAIL(failure, "cannot write %s (%s); check the path, its permissions and the free space.", path,
                             strerror(-result))
                      : 0;
}

static bool is_same_file(const struct stat *left, const struct stat *right)
{
    return left->st_dev == right->st_dev && left->st_ino == right->st_ino;
}

static bool is_input(struct arena *arena, const struct options *options, const char *name, const struct stat *output)
{
    struct stat input;

    return name != NULL && stat(known_leaks_path(arena, options, name), &input) == 0 && is_same_file(&input, output);
}

static int prepare_file(const struct outputs *outputs, enum report_format format, const struct report *placeholder,
                        struct failure *failure)
{
    const struct options *options = outputs->options;
    char path[PATH_MAX];
    struct stat status;

    if (expand(outputs, options->format_files[format], placeholder, path, failure) < 0)
        return -EINVAL;
    if (output_file_named_descriptor(path) >= 0)
        return 0;
    if (explain_write_error(destination_check(path), path, failure) < 0)
        return -EINVAL;
    if (stat(path, &status) < 0 || !S_ISREG(status.st_mode))
        return 0;
    LIST_FOR_EACH (name, options->suppressions) {
        if (is_input(placeholder->arena, options, *name, &status))
            return FAIL(failure, "%s holds suppressions that would be overwritten; write to another file", path);
    }
    /* The next run would find no new leak, whatever this one finds. */
    if (is_input(placeholder->arena, options, options->baseline, &status))
        return FAIL(failure, "%s is the baseline, and would be overwritten; write to another file", path);
    return explain_write_error(
        destination_replace(path, &(struct rendering){ formats[format].write, placeholder, .options = options }), path,
        failure);
}

int outputs_prepare(const struct outputs *outputs, int pid, struct failure *failure)
{
    struct arena arena = { 0 };
    struct report placeholder = { .arena = &arena, .pid = (uint32_t)pid, .sequence = 1 };
    int result = 0;

    report_mark_incomplete(&placeholder,
                           "no scan has been reported: the program is still running, or ended without one.");
    for (size_t format = 0; format < FORMAT_COUNT && result == 0; format++) {
        if (outputs->options->format_files[format] != NULL)
            result = prepare_file(outputs, format, &placeholder, failure);
    }
    arena_release(&arena);
    return result;
}

/* pidfd_getfd() gives a true duplicate, which shares its offset with the program's descriptor, so neither overwrites
 * the other. It takes the right to trace the program. Without that, the file is opened afresh through /proc. */
static int borrow_descriptor(int pid, int number)
{
    char path[TASK_PATH_BYTES];
    struct bounded_text link = task_path(path, pid, 0, "fd/");
    int process = (int)syscall(SYS_pidfd_open, pid, 0);
    int descriptor = process >= 0 ? (int)syscall(SYS_pidfd_getfd, process, number, 0) : -1;

    if (process >= 0)
        (void)close(process);
    bounded_text_add_number(&link, (uint64_t)number);
    return descriptor >= 0 ? descriptor : output_file_open(path, false);
}

/* Entries add up, so each process that ends leaves those of the others in place. */
static bool appends(const struct outputs *outputs, const struct rendering *rendering)
{
    return rendering->write == format_xml_write_later_part ||
           (rendering->write == format_suppressions_write && outputs->watched_pid != 0 &&
            !report_is_on_demand(rendering->report));
}

static bool is_for_each_scan(const char *pattern)
{
    return pattern != NULL && output_file_uses(pattern, 'n');
}

/* `pattern` names the file, or is NULL. */
static format_function *choose_writer(enum report_format format, const char *pattern, const struct report *report)
{
    if (format != FORMAT_XML || is_for_each_scan(pattern))
        return formats[format].write;
    if (report->requests.flags & REQUESTS_HAVE_WRITTEN)
        return format_xml_write_later_part;
    return report_is_requested(report) ? format_xml_write_first_part : format_xml_write;
}

/* What a client request finds goes to the log and into the XML. Any other file is left for the report at exit, unless
 * each scan has one of its own. */
static bool takes_report(enum report_format format, const char *pattern, const struct report *report)
{
    if (report->requests.kind == REQUEST_MESSAGE)
        return format == FORMAT_XML && !is_for_each_scan(pattern);
    return !report_is_requested(report) || format == FORMAT_XML || is_for_each_scan(pattern);
}

/* Since our last part, the file may have been removed, or replaced by a child's whole report. */
static bool needs_new_document(const char *path)
{
    char end[sizeof XML_LAST_LINE] = "";
    struct stat status;

    if (stat(path, &status) < 0)
        return true;

    const int descriptor = S_ISREG(status.st_mode) ? open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK) : -1;

    if (descriptor < 0)
        return false;
    (void)!pread(descriptor, end, sizeof end - 1, status.st_size - (off_t)(sizeof end - 1));
    (void)close(descriptor);
    return status.st_size == 0 || strcmp(end, XML_LAST_LINE) == 0;
}

static int write_file(const struct outputs *outputs, const char *pattern, struct rendering *rendering,
                      struct failure *failure)
{
    char path[PATH_MAX];

    if (expand(outputs, pattern, rendering->report, path, failure) < 0)
        return -EINVAL;

    int number = output_file_named_descriptor(path);

    if (number < 0 && rendering->write == format_xml_write_later_part && needs_new_document(path))
        rendering->write = format_xml_write_first_part;
    if (number < 0 && !appends(outputs, rendering))
        return explain_write_error(destination_replace(path, rendering), path, failure);
    if (outputs->watched_pid == 0 || number == STDERR_FILENO)
        return explain_write_error(destination_append(number, rendering), path, failure);

    int descriptor = number < 0 ? output_file_open(path, false) : borrow_descriptor(outputs->watched_pid, number);
    int result = descriptor >= 0 ? destination_append(descriptor, rendering) : descriptor;

    if (descriptor >= 0)
        (void)close(descriptor);
    return explain_write_error(result, path, failure);
}

/* NULL if the main report goes to main_descriptor(). */
static const char *main_file(const struct outputs *outputs)
{
    return outputs->watched_pid == 0 ? outputs->options->log_file : NULL;
}

static int main_descriptor(const struct outputs *outputs)
{
    return outputs->watched_pid == 0 ? outputs->options->log_fd : STDOUT_FILENO;
}

/* Whoever runs us as valgrind expects its log, wherever that goes. */
static bool is_for_terminal(const struct outputs *outputs)
{
    return main_file(outputs) == NULL && isatty(main_descriptor(outputs)) && !outputs->options->origin_is_stand_in &&
           !outputs->options->lsan.is_imitated;
}

size_t outputs_most_records(const struct outputs *outputs)
{
    const struct options *options = outputs->options;

    if (options->top != OPTIONS_TOP_AUTO)
        return (size_t)options->top;
    /* A record that is not printed would get no suppression. */
    return is_for_terminal(outputs) && !options->gen_suppressions ? RECORDS_ON_A_TERMINAL : SIZE_MAX;
}

static bool shares_file_with_stderr(int descriptor)
{
    struct stat ours;
    struct stat errors;

    return fstat(descriptor, &ours) == 0 && fstat(STDERR_FILENO, &errors) == 0 && is_same_file(&ours, &errors);
}

static void write_warnings(FILE *stream, const struct report *report, const struct options *options)
{
    if (report_is_requested(report) && report->is_complete)
        return;
    if (options->other_checks_requested && describe_notes_other_checks(report, options))
        message_write(stream, ONLY_LEAKS_CHECKED);
    LIST_FOR_EACH (warning, report->warnings)
        message_write(stream, *warning);
}

static bool can_be_read_again(const char *path)
{
    struct stat status;

    return output_file_named_descriptor(path) < 0 && stat(path, &status) == 0 && S_ISREG(status.st_mode);
}

/* The file that has the report as JSON, named as from the directory in which the user has started the run. Or NULL. */
static const char *find_json_file(const struct outputs *outputs, const struct report *report)
{
    const struct output_file_context context = { (int)report->pid, report->sequence, outputs->program, environ, NULL };
    const char *pattern = outputs->options->format_files[FORMAT_JSON];
    char path[PATH_MAX];
    struct failure failure;

    if (outputs->saved_file != NULL && can_be_read_again(outputs->saved_file))
        return outputs->saved_file;
    if (pattern == NULL || expand(outputs, pattern, report, path, &failure) < 0 || !can_be_read_again(path) ||
        output_file_expand(pattern, &context, path) < 0)
        return NULL;
    return arena_string(report->arena, path, strlen(path));
}

/* The logs of the tools that we stand in for have no such line. */
static void add_hint(const struct outputs *outputs, struct rendering *rendering, bool is_whole)
{
    if (outputs->options->origin_is_stand_in || outputs->options->lsan.is_imitated)
        return;
    rendering->write_hint = is_for_terminal(outputs) ? format_terminal_text_write_hint : format_text_write_hint;
    rendering->json_file = is_whole ? find_json_file(outputs, rendering->report) : NULL;
}

static int write_main_report(const struct outputs *outputs, const struct report *report, bool is_whole,
                             struct failure *failure)
{
    const struct options *options = outputs->options;
    enum report_format format = options_main_format(options);
    struct rendering rendering = { choose_writer(format, options->log_file, report), report, .options = options };
    const struct rendering warnings = { write_warnings, report, .options = options };
    const char *log_file = main_file(outputs);
    const int descriptor = main_descriptor(outputs);

    if (!options_want_main_report(options)) {
        if (!outputs->spares_stderr || !is_whole)
            (void)destination_append(STDERR_FILENO, &warnings);
        return 0;
    }
    if (report->requests.kind == REQUEST_MESSAGE && format != FORMAT_TEXT &&
        !takes_report(format, options->log_file, report))
        return 0;
    if (format == FORMAT_PPROF && log_file == NULL && isatty(descriptor))
        return FAIL(failure, "a pprof profile is binary, and is not written to a terminal; use --pprof-file=FILE");
    if (format == FORMAT_TEXT && options->lsan.is_imitated)
        rendering.write = format_lsan_write;
    else if (format == FORMAT_TEXT && is_for_terminal(outputs))
        rendering.write = format_terminal_text_write;
    else if (format == FORMAT_TEXT && log_file == NULL && format_text_wants_color(options, isatty(descriptor)))
        rendering.write = format_colored_text_write;
    if (format == FORMAT_TEXT)
        add_hint(outputs, &rendering, is_whole);
    if (format == FORMAT_TEXT && lsan_log_write(&rendering, outputs->program) && is_whole)
        return 0;

    int result = log_file != NULL
                     ? write_file(outputs, log_file, &rendering, failure)
                     : explain_write_error(destination_append(descriptor, &rendering), "the report", failure);
    /* Every format carries the warnings, but people read only text, and a log file only when they have cause to. */
    bool needs_attention = result < 0 || (!outputs->spares_stderr && (format != FORMAT_TEXT || !is_whole));

    if (needs_attention && (log_file != NULL || !shares_file_with_stderr(descriptor)))
        (void)destination_append(STDERR_FILENO, &warnings);
    return result;
}

bool outputs_write(const struct outputs *outputs, struct report *report)
{
    const struct options *options = outputs->options;
    struct failure failure;
    bool is_written = true;

    /* A closed pipe or the limit on file size would end us. With the signals ignored, write() fails with EPIPE or EFBIG
     * instead, and that can be reported. */
    (void)signal(SIGPIPE, SIG_IGN);
    (void)signal(SIGXFSZ, SIG_IGN);
    for (size_t format = 0; format < FORMAT_COUNT; format++) {
        const char *pattern = options->format_files[format];
        struct rendering rendering = { choose_writer(format, pattern, report), report, .options = options };

        if (pattern != NULL && takes_report(format, pattern, report) &&
            write_file(outputs, pattern, &rendering, &failure) < 0) {
            report_warn(report, failure.message);
            is_written = false;
        }
    }
    if (write_main_report(outputs, report, is_written && report_is_as_asked(report), &failure) < 0) {
        (void)failure_report(&failure);
        is_written = false;
    }
    return is_written;
}
