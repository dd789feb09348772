#include "report/reporter.h"

#include "common/options/option_text.h"
#include "common/wildcard.h"
#include "report/drop_verdict.h"
#include "report/formats/describe.h"
#include "report/handoff/handoff_reader.h"
#include "report/known/known_leaks.h"
#include "report/known/suppression_parser.h"
#include "report/model/record_list.h"
#include "report/outputs.h"
#include "report/saved/saved_reports.h"
#include "report/symbols/own_allocators.h"

#include <string.h>
#include <unistd.h>

struct job {
    struct arena arena;
    struct report *report;
    struct known_leaks known;
    struct outputs outputs;
    struct named_process process;
    struct symbolizer symbolizer;
    struct handoff_extras extras; /* Empty for a saved report. */
    bool has_unfiltered_records;  /* Some have no stack for the modules option to go by. */
    bool is_written;
};

static bool has_blocks(struct record *record, void *context)
{
    (void)context;
    return record->direct.blocks > 0;
}

static bool passes_through_modules(struct record *record, void *context)
{
    struct job *job = context;
    const struct stack *stack = record->stack;

    /* It may be from any module, and to leave it out could turn a leak into a pass. */
    if (stack->shape != NULL) {
        job->has_unfiltered_records = true;
        return true;
    }
    symbolizer_resolve_stack(&job->symbolizer, record->stack);
    for (size_t index = 1; index < stack->frame_count; index++) {
        const struct frame *frame = stack->frames[index];

        if (frame->module != NULL && !frame_is_startup(frame) &&
            wildcard_list_matches_path(job->outputs.options->modules, frame->module))
            return true;
    }
    return false;
}

static void turn_scan_off(struct report *report, const struct options *options)
{
    const bool is_excused =
        report->has_descriptors || (report->requests.flags & (REQUESTS_HAVE_CHECKED | REQUESTS_HAVE_WAIVED)) != 0;

    report->is_scan_waived = report->is_complete && is_excused;
    report->is_scanned = report->is_complete = false;
    report->records.count = report->retainers.count = 0;
    if (options_expect_other_checks(options) && !is_excused)
        report_warn(report, "nothing was checked: leakscan finds only leaks, and --leak-check=no turns that off. Run "
                            "valgrind itself for its other checks.");
}

static void select_records(struct job *job)
{
    const struct options *options = job->outputs.options;
    struct report *report = job->report;

    if (options->leak_check == LEAK_CHECK_NO)
        turn_scan_off(report, options);
    if (!describe_shows_changes(report))
        record_list_filter(report, has_blocks, NULL);
    if (options->modules == NULL)
        return;

    size_t count = report->records.count;

    record_list_filter(report, passes_through_modules, job);
    if (job->has_unfiltered_records)
        report_warn(report, "the modules option needs stacks, so every record without one was kept.");
    if (count > 0 && report->records.count == 0)
        report_warn(report, arena_format(report->arena,
                                         "modules=%s left out all %zu records; check the pattern if the "
                                         "module should hold any block.",
                                         options->modules, count));
}

/* Names cost far more than the rest, so only what will be written gets them. */
static void name_records(struct job *job)
{
    const struct options *options = job->outputs.options;
    enum format_need need = outputs_need(options);
    struct report *report = job->report;

    LIST_FOR_EACH (entry, report->records) {
        if (need == FORMAT_NEEDS_ALL || (need == FORMAT_NEEDS_FINDINGS && record_is_finding(*entry)) ||
            ((*entry)->is_printed && options->leak_check == LEAK_CHECK_FULL) ||
            (*entry)->baseline_state != BASELINE_NOT_COMPARED)
            symbolizer_resolve_record(&job->symbolizer, *entry);
    }
    LIST_FOR_EACH (entry, report->gone)
        symbolizer_resolve_stack(&job->symbolizer, (*entry)->stack);
    LIST_FOR_EACH (retainer, report->retainers)
        symbolizer_resolve_root(&job->symbolizer, &retainer->root);
    LIST_FOR_EACH (descriptor, report->descriptors) {
        if (descriptor->opened != NULL)
            symbolizer_resolve_stack(&job->symbolizer, descriptor->opened);
    }
    if (report->message_stack != NULL)
        symbolizer_resolve_stack(&job->symbolizer, report->message_stack);
}

/* The symbolizer is open. */
static void finish_report(struct job *job)
{
    const struct options *options = job->outputs.options;

    job->report->files = job->process.access;
    LIST_FOR_EACH (module, job->extras.memory_takers)
        own_allocators_check(job->report, &job->symbolizer.search, *module);
    select_records(job);
    known_leaks_apply(&job->known, job->report, &job->symbolizer, options);
    report_judge(job->report, options);
    report_choose_printed(job->report, outputs_most_records(&job->outputs),
                          options->changed && describe_shows_changes(job->report));
    if (!job->extras.is_silent)
        name_records(job);
    symbolizer_close(&job->symbolizer);
    if (job->process.access != NULL && job->process.access->failures + job->process.mapped_access->failures > 0)
        report_warn(job->report,
                    "some of the process's files could not be opened in time with its rights, so frames may "
                    "lack their names or lines.");
    job->is_written = job->extras.is_silent || outputs_write(&job->outputs, job->report);
}

/* A check that the user turned off has not failed, unless others were asked for in its place. */
static bool check_succeeded(const struct job *job)
{
    const struct options *options = job->outputs.options;
    const bool asks_for_others = options_expect_other_checks(options) || options->track_fds != TRACK_FDS_NO ||
                                 (job->report->requests.flags & REQUESTS_HAVE_FAILED) != 0;

    return job->is_written &&
           (report_is_as_asked(job->report) || (options->leak_check == LEAK_CHECK_NO && !asks_for_others));
}

static int exit_status(const struct job *job)
{
    int error_exitcode = job->outputs.options->error_exitcode;

    if (!job->is_written || (error_exitcode != 0 && !check_succeeded(job)))
        return STATUS_CHECK_FAILED;
    return job->report->errors > 0 ? error_exitcode : 0;
}

static const char *first_word(const struct report *report)
{
    return report->command.count > 0 ? report->command.items[0] : "all";
}

static void read_handoff(struct job *job, int descriptor)
{
    FILE *stream = fdopen(dup(descriptor), "r");

    job->report = arena_allocate(&job->arena, 1, sizeof *job->report);
    job->report->arena = &job->arena;
    if (stream == NULL) {
        report_mark_incomplete(job->report,
                               arena_format(&job->arena, "cannot read the scan's result (%s).", strerror(errno)));
        return;
    }
    handoff_read(stream, job->report, &job->extras);
    (void)fclose(stream);
}

static void warn_of_gaps(struct report *report, const struct options *options)
{
    /* Harnesses take each line of a quiet stand-in's log for a finding. */
    const bool is_silent_when_clean = options->lsan.is_imitated || (options->origin_is_stand_in && options->quiet);

    if (!report->is_scanned && options->leak_check != LEAK_CHECK_NO)
        report_mark_incomplete(report, "no scan ran, so nothing is known about leaks.");
    if (report->requests.flags & REQUESTS_HAVE_FAILED)
        report_mark_incomplete(report, "a check that the program asked for earlier was incomplete.");
    if (report_is_requested(report) || !report->is_complete)
        return;
    if (options->track_fds != TRACK_FDS_NO && !report->has_descriptors)
        report_warn(report, "open descriptors were not listed: track-fds needs a process that started with this "
                            "release of the library. See /proc/PID/fd.");
    if (report->allocated.blocks == 0 && report->records.count == 0 && report->trigger != TRIGGER_SCOPE &&
        options->leak_check != LEAK_CHECK_NO && !is_silent_when_clean)
        report_warn(report, "no allocation was seen. Either the program made none, or it has an allocator that "
                            "leakscan cannot intercept, and then nothing was checked.");
}

static void finish_handoff(struct job *job)
{
    const struct options *options = job->outputs.options;
    struct report *report = job->report;
    struct failure failure;

    LIST_FOR_EACH (text, job->extras.suppression_texts) {
        if (suppression_parse(&job->arena, (struct text){ *text, strlen(*text) }, "(the program's own suppressions)",
                              &job->known.suppressions, &failure) < 0)
            report_mark_incomplete(report, failure.message);
    }
    warn_of_gaps(report, options);
    job->outputs.program = outputs_program_of(&job->arena, job->process.pid, first_word(report));
    symbolizer_open(&job->symbolizer, report, options, job->process);
    symbolizer_resolve_shapes(&job->symbolizer);
    drop_verdict_reach_all(&job->symbolizer);
    record_list_merge(report, (size_t)options->leak_resolution);
    finish_report(job);
}

int reporter_serve_library(void)
{
    static struct options options;
    static struct job job = { .outputs.options = &options }; /* Left for exit to release: the program is waiting. */
    struct failure failure;

    read_handoff(&job, STDIN_FILENO);
    options_set_defaults(&options);
    LIST_FOR_EACH (source, job.extras.option_sources) {
        if (options_parse_text(&options, *source, failure.message) < 0)
            report_mark_incomplete(job.report, failure.message);
    }
    if (known_leaks_load(&job.arena, &options, &job.known, &failure) < 0)
        report_mark_incomplete(job.report, failure.message);
    job.process.pid = (int)job.report->pid;
    job.outputs.watched_pid = job.report->pid != 0 ? job.process.pid : getppid();
    job.outputs.spares_stderr = job.extras.spares_stderr;
    finish_handoff(&job);

    struct handoff_verdict verdict = { .magic = HANDOFF_MAGIC,
                                       .complete = check_succeeded(&job),
                                       .errors = job.report->errors,
                                       .suppressed = job.report->totals.suppressed };

    memcpy(verdict.totals, job.report->totals.kinds, sizeof verdict.totals);
    return TEMP_FAILURE_RETRY(write(STDIN_FILENO, &verdict, sizeof verdict)) == sizeof verdict ? 0
                                                                                               : STATUS_CHECK_FAILED;
}

static int end_job(struct job *job, int status)
{
    arena_release(&job->arena);
    return status;
}

int reporter_report_handoff(int descriptor, const struct options *options, int pid, const struct file_rights *rights)
{
    struct file_access access = { .rights = rights }, mapped_access = { 0 };
    struct job job = { .outputs.options = options, .process = { pid, &access, &mapped_access } };
    struct failure failure;

    read_handoff(&job, descriptor);
    if (known_leaks_load(&job.arena, options, &job.known, &failure) < 0)
        return end_job(&job, failure_report(&failure));
    finish_handoff(&job);
    file_access_close(&access);
    file_access_close(&mapped_access);
    /* Whoever asked for this scan got no result at all. */
    if (!job.report->is_scanned && options->leak_check != LEAK_CHECK_NO)
        return end_job(&job, STATUS_CHECK_FAILED);
    return end_job(&job, exit_status(&job));
}

int reporter_report_saved(const char *const *paths, size_t count, const struct options *options)
{
    struct job job = { .outputs.options = options };
    struct failure failure;

    if (known_leaks_load(&job.arena, options, &job.known, &failure) < 0)
        return end_job(&job, failure_report(&failure));
    job.report = saved_reports_load(&job.arena, paths, count, options, &failure);
    if (job.report == NULL)
        return end_job(&job, failure_report(&failure));
    job.report->is_saved = true;
    job.outputs.program = first_word(job.report);
    job.outputs.saved_file = count == 1 && strcmp(paths[0], "-") != 0 ? paths[0] : NULL;
    symbolizer_open(&job.symbolizer, job.report, options, job.process);
    /* Saved stacks end at main, so merging them again in full could join records that differ beyond it. */
    if (options->leak_resolution < OPTIONS_CALLERS_LIMIT)
        record_list_merge(job.report, (size_t)options->leak_resolution);
    finish_report(&job);
    return end_job(&job, exit_status(&job));
}
