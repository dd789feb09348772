/* message_outcome: makes the outcome of a request that only prints, for the command to name its frames or to write XML.
 * Context: the scan process, or failing that the thread that asked. The program's threads run on. */
#ifndef LEAKSCAN_INSPECT_SCAN_MESSAGE_OUTCOME_H
#define LEAKSCAN_INSPECT_SCAN_MESSAGE_OUTCOME_H

#include "image/own/own_image.h"
#include "inspect/scan/request.h"
#include "outcome/outcome.h"

/* `own` and `blocks` are filled in, and must last as long as the outcome. If memory runs out, it has no findings. */
void message_outcome_make(const struct scan_request *request, struct own_image *own, struct block_source *blocks,
                          struct outcome *outcome);

#endif
