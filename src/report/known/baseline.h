/* baseline: tells the leaks that a saved report knows from new ones.
 * Context: ordinary process.
 *
 * Call sites are paired one to one, so a second leak in a function that already leaked is new, although it has the
 * same fingerprint. */
#ifndef LEAKSCAN_REPORT_KNOWN_BASELINE_H
#define LEAKSCAN_REPORT_KNOWN_BASELINE_H

#include "report/model/report.h"

/* Sets each current record's baseline_state, and suppresses the known ones. Appends to `gone` the saved records that
 * nothing matches. Every stack is resolved. */
void baseline_compare(struct arena *arena, struct record_list current, struct record_list saved,
                      struct record_list *gone);

#endif
