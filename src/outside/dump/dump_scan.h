/* dump_scan: lists and judges the blocks in a dump, and writes the result as a hand-off.
 * Context: ordinary process. */
#ifndef LEAKSCAN_OUTSIDE_DUMP_DUMP_SCAN_H
#define LEAKSCAN_OUTSIDE_DUMP_DUMP_SCAN_H

#include "analyse/analysis.h"
#include "listing/listing.h"
#include "outcome/outcome.h"
#include "outside/dump/dump_image.h"
#include "report/base/failure.h"

/* Large, and it must stay where it is. */
struct dump_scan {
    /* The caller fills these in, and the outcome's method and sequence, and zeroes the rest. */
    struct dump *dump;
    const struct options *options;
    const char *subject; /* For messages, such as "process 42". */
    struct outcome outcome;

    struct runtime runtime;
    struct dump_image image;
    struct listing listing;
    struct analysis analysis;
};

/* The steps, in order. Each returns 0, or -EINVAL with the failure described. */
int dump_scan_list(struct dump_scan *scan, struct failure *failure);
int dump_scan_judge(struct dump_scan *scan, struct failure *failure);
int dump_scan_write(struct dump_scan *scan, int descriptor, struct failure *failure);

/* After dump_scan_list(), whether it has failed or not. */
void dump_scan_end(struct dump_scan *scan);

/* The part of the first step that needs no heap, and so no pause. */
int dump_scan_check_allocator(const struct runtime *runtime, enum scan_method method, const char *subject,
                              struct failure *failure);

#endif
