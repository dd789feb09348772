#include "cli/outside_report.h"

#include <unistd.h>

#include "cli/target_rights.h"
#include "outside/outside_scan.h"
#include "outside/progress.h"
#include "report/reporter.h"

void outside_report_scan(struct outside_report *report, struct target *target, enum scan_method method,
                         const struct options *options)
{
    *report = (struct outside_report){ .rights = target_rights_read(target->id), .pid = target->id, .handoff = -1 };
    progress_begin(options->quiet);
    progress_set("waiting for", target->subject, 0);
    if (!target_rights_take_listed_user(&report->arena, &report->rights, target->id)) {
        target_fail_as_gone(target, &report->failure);
    } else if (target_lock(target, &report->failure) == 0) {
        report->handoff = outside_scan_process(target, method, options, &report->failure);
        target_unlock(target);
    }
    progress_end();
}

int outside_report_finish(struct outside_report *report, const struct options *options)
{
    const int status = report->handoff >= 0
                           ? reporter_report_handoff(report->handoff, options, report->pid, &report->rights)
                           : failure_report(&report->failure);

    if (report->handoff >= 0)
        (void)close(report->handoff);
    if (report->rights.root >= 0)
        (void)close(report->rights.root);
    arena_release(&report->arena);
    return status;
}

int outside_report_core(struct core_files files, const struct options *options)
{
    struct failure failure;

    progress_begin(options->quiet);

    const int handoff = outside_scan_core(files, options, &failure);

    progress_end();
    if (handoff < 0)
        return failure_report(&failure);

    const int status = reporter_report_handoff(handoff, options, 0, NULL);

    (void)close(handoff);
    return status;
}
