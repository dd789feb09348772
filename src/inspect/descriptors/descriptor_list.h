/* descriptor_list: the program's open descriptors, as a scan reports them. The kernel says which are open.
 * Context: the scan process, or failing that the thread that asked. The program's threads run on. */
#ifndef LEAKSCAN_INSPECT_DESCRIPTORS_DESCRIPTOR_LIST_H
#define LEAKSCAN_INSPECT_DESCRIPTORS_DESCRIPTOR_LIST_H

#include "analyse/findings.h"
#include "common/warnings.h"

/* Starts as zeros. */
struct descriptor_list {
    bool is_whole;
    struct list entries;
};

/* `caller` is the thread that has asked for the scan, or 0. */
void descriptor_list_collect(pid_t caller, bool is_in_scan_process, struct warnings *warnings,
                             struct descriptor_list *list);

/* Does nothing unless the list is whole. Any context. */
void descriptor_list_send(const struct descriptor_list *list, struct findings *findings);

#endif
