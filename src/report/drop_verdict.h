/* drop_verdict: concludes from a followed block's story how its last pointer went. DWARF has a say in that, so the
 * follower cannot do it.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_DROP_VERDICT_H
#define LEAKSCAN_REPORT_DROP_VERDICT_H

#include "report/symbols/symbolizer.h"

/* For each record whose drop has clues. One that allows no conclusion gets `not_followed` in its place. */
void drop_verdict_reach_all(struct symbolizer *symbolizer);

#endif
