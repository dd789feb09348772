/* handoff_descriptors: reads the open file descriptors of a hand-off.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_HANDOFF_HANDOFF_DESCRIPTORS_H
#define LEAKSCAN_REPORT_HANDOFF_HANDOFF_DESCRIPTORS_H

#include "report/handoff/handoff_sites.h"

struct handoff_descriptors {
    struct report *report;
    const struct handoff_sites *sites;
    struct table stacks; /* By site and function. */
};

/* Returns false for a damaged chunk. */
bool handoff_descriptors_add(struct handoff_descriptors *descriptors, struct handoff_payload payload);

#endif
