#include "inspect/deliver/delivery.h"

#include "inspect/deliver/bare_report.h"
#include "inspect/deliver/own_handoff.h"
#include "inspect/process/destination.h"
#include "track/program/settings.h"

struct delivery delivery_prepare(bool is_silent)
{
    return (struct delivery){ .client = -1,
                              .helper = { .report_descriptor = is_silent ? -1 : destination_for_log(),
                                          .error_descriptor = is_silent ? -1 : destination_for_errors() },
                              .opened_log = -1 };
}

void delivery_open(struct delivery *delivery, struct outcome *outcome)
{
    struct helper *helper = &delivery->helper;

    if (delivery->client >= 0 || outcome->is_silent || helper->report_descriptor >= 0 ||
        settings.options.log_file == NULL)
        return;
    delivery->opened_log = destination_open_log_file(outcome->sequence, &outcome->warnings);
    helper->report_descriptor = delivery->opened_log >= 0 ? delivery->opened_log : helper->error_descriptor;
    outcome->warnings.is_incomplete |= helper->report_descriptor < 0;
}

void delivery_send(struct delivery *delivery, const struct options *options, struct outcome *outcome)
{
    struct helper *helper = &delivery->helper;
    const char *problem = "cannot start a process for the leakscan command";
    int result = delivery->process_error;

    if (delivery->client >= 0) {
        own_handoff_send(outcome, delivery->client);
        return;
    }
    if (result == 0)
        result = helper_report(helper, outcome, &delivery->verdict, &problem);
    if (result < 0) {
        warnings_fail(
            &outcome->warnings, problem, result,
            "so there are no names, no suppressions and no report files, and the check is incomplete. Check that "
            "the command is installed with the library, and that this process may run it.");
        delivery->verdict = bare_report_write(outcome, options, helper->report_descriptor, helper->error_descriptor);
    }
}

void delivery_close(const struct delivery *delivery)
{
    if (delivery->client >= 0)
        SYSCALL(close, delivery->client);
    if (delivery->opened_log >= 0)
        SYSCALL(close, delivery->opened_log);
}
