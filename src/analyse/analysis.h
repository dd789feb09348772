/* analysis: marks, classifies and counts the blocks of a stopped process. It knows the process only from the image and
 * the block source that it is given, so it can run inside the process or anywhere else. Nothing in this folder has or
 * uses a global variable.
 * Context: any, threads stopped included. */
#ifndef LEAKSCAN_ANALYSE_ANALYSIS_H
#define LEAKSCAN_ANALYSE_ANALYSIS_H

#include "analyse/findings.h"
#include "analyse/non_roots.h"
#include "analyse/roots.h"
#include "analyse/rules.h"
#include "scanner/chains.h"
#include "scanner/leaders.h"

struct analysis {
    /* The caller fills these in, and zeroes the rest. */
    const struct image *image;
    const struct block_source *blocks;
    struct analysis_rules rules;
    list_allocator *allocate;
    struct warnings *warnings;

    struct non_roots non_roots;
    struct roots roots;
    struct leader_findings leaders;
    struct chains chains;
    struct findings *findings; /* The result. */
};

/* The steps, in order. Each returns 0 or -ENOMEM. */

/* Finds the memory that is no root. */
int analysis_begin(struct analysis *analysis);

/* Only if the rest is to run in a forked copy of the process. Returns -EBUSY if that would lack some blocks. */
int analysis_prepare_for_fork(struct analysis *analysis);

/* Gives each block its kind. A source that knows the allocator's memory may have been empty until now.
 * Every mark must be zero. Afterwards the caller may add MARK_LEFT_OUT to live blocks. */
int analysis_mark(struct analysis *analysis);

/* Adds the blocks up by site and kind, and explains the records. Leaves every mark zero, unless `rules.is_last`. */
int analysis_count(struct analysis *analysis);

/* For the marks that an earlier analysis has left. */
void analysis_clear_marks(const struct image *image, const struct block_source *blocks);

#endif
