#include "inspect/deliver/own_handoff.h"

#include "inspect/process/destination.h"
#include "inspect/process/process.h"
#include "outcome/handoff_writer.h"
#include "track/program/settings.h"

int own_handoff_send(const struct outcome *outcome, int socket)
{
    const struct handoff_sender sender = { .arguments = settings.arguments,
                                           .option_sources = settings.sources,
                                           .suppressions = settings.suppressions,
                                           .most_frames = (size_t)settings.options.num_callers,
                                           .time_ns = platform_realtime_ns(),
                                           .uptime_ns = platform_monotonic_ns() - process.start_ns,
                                           .spares_stderr = destination_spares_stderr() };

    return handoff_write(outcome, &sender, socket);
}
