/* leaders: divides the unreached blocks into definitely and indirectly lost. A "leader" (memcheck's "clique leader") is
 * the one block that is reported as definitely lost for a whole lost structure, such as the head of a list. It "owns"
 * the other lost blocks that it leads to, which are indirectly lost.
 * Context: any. */
#ifndef LEAKSCAN_SCANNER_LEADERS_H
#define LEAKSCAN_SCANNER_LEADERS_H

#include "scanner/cycles.h"

/* Indirect blocks from one site that hang from one leader. A pair of sites may come up many times. */
struct leader_share {
    uint32_t leader_site;
    uint32_t owned_site;
    size_t bytes;
    size_t blocks;
};

struct leader_findings {
    struct list shares;      /* Of struct leader_share. */
    struct list cycle_sites; /* Of uint32_t: the site of each leader that lies on a cycle. */
    struct list cycle_parts; /* Of struct cycle_part, joined: for the leaders on cycles of more than one block. */
};

/* Runs after marker_mark(), and leaves no block unreached. Returns 0, or -ENOMEM with the marks unfinished. */
int leaders_find(const struct scan_heap *heap, struct leader_findings *findings);

#endif
