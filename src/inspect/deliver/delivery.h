/* delivery: takes a scan's outcome to whoever writes the report: the client if there is one, or else the helper,
 * or else bare_report.
 * Context: the scan process or a snapshot, or failing that the thread that asked. */
#ifndef LEAKSCAN_INSPECT_DELIVER_DELIVERY_H
#define LEAKSCAN_INSPECT_DELIVER_DELIVERY_H

#include "common/options/options.h"
#include "inspect/deliver/helper.h"

struct delivery {
    int client; /* A socket, or -1. */
    struct helper helper;
    int opened_log;    /* A descriptor that is ours to close, or -1. */
    int process_error; /* Why no process can be started, or 0. */
    struct handoff_verdict verdict;
};

/* On a thread of the program, whose descriptors it looks at. */
struct delivery delivery_prepare(bool is_silent);

/* Opens the log file, if that is where the report goes and none is kept open. */
void delivery_open(struct delivery *delivery, struct outcome *outcome);

/* Sets the verdict, unless there is a client. */
void delivery_send(struct delivery *delivery, const struct options *options, struct outcome *outcome);

void delivery_close(const struct delivery *delivery);

#endif
