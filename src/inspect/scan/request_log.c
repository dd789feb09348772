#include "inspect/scan/request_log.h"

#include "inspect/process/process.h"

static struct handoff_verdict last_verdict;
static uint64_t errors, failed_checks;
static bool has_checked, has_waived;
static pid_t writer; /* A forked child keeps the counts, as in memcheck, but begins a report of its own. */

struct handoff_requests request_log_recall(const struct scan_request *request)
{
    struct handoff_requests log = { .kind = request->kind };

    if (request->trigger != TRIGGER_COMMAND && writer == process.id)
        log.flags |= REQUESTS_HAVE_WRITTEN;
    if (trigger_is_last(request->trigger)) {
        log.flags |= (has_checked ? REQUESTS_HAVE_CHECKED : 0) | (failed_checks > 0 ? REQUESTS_HAVE_FAILED : 0) |
                     (has_waived ? REQUESTS_HAVE_WAIVED : 0);
        log.errors = errors;
    }
    return log;
}

void request_log_add(const struct scan_request *request, const struct handoff_verdict *verdict)
{
    if (request->kind == REQUEST_NONE)
        return;
    writer = process.id;
    if (request->kind == REQUEST_MESSAGE)
        return;
    has_checked = true;
    last_verdict = *verdict;
    errors += verdict->errors;
    failed_checks += !verdict->complete;
}

void request_log_add_waiver(void)
{
    has_waived = true;
}

uint64_t request_log_count_errors(void)
{
    return errors + failed_checks;
}

const struct handoff_verdict *request_log_last_verdict(void)
{
    return &last_verdict;
}
