/* rules: what one analysis is asked for.
 * Context: any. Declarations only. */
#ifndef LEAKSCAN_ANALYSE_RULES_H
#define LEAKSCAN_ANALYSE_RULES_H

#include "common/options/options.h"

struct analysis_rules {
    const struct options *options;
    uint32_t first_epoch; /* Blocks from earlier epochs are left out. Each fork and scope begins an epoch. */
    bool is_last;         /* The process is ending. */
};

#endif
