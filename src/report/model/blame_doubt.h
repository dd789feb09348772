/* blame_doubt: why the evidence for a blame is weak.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_MODEL_BLAME_DOUBT_H
#define LEAKSCAN_REPORT_MODEL_BLAME_DOUBT_H

#include "report/model/report.h"

/* Returns a clause without a full stop, or NULL. Several holders are a doubt even in a report that gives none. */
static inline const char *blame_doubt(const struct blame *blame)
{
    return blame->doubt == NULL && blame->several_holders ? "several freed blocks pointed to the lost one"
                                                          : blame->doubt;
}

#endif
