/* request: why a scan is wanted, and by whom.
 * Context: any. Declarations only. */
#ifndef LEAKSCAN_INSPECT_SCAN_REQUEST_H
#define LEAKSCAN_INSPECT_SCAN_REQUEST_H

#include "inspect/deliver/client.h"
#include "inspect/stop/thread_list.h"

struct scan_request {
    enum scan_trigger trigger;
    int signal;                /* For TRIGGER_FATAL_SIGNAL. */
    struct scan_client client; /* For TRIGGER_COMMAND. */
    uint32_t first_epoch;      /* Blocks from earlier epochs are left out. */
    bool frees_runtime_pools;
    /* For a client request. */
    enum request_kind kind;
    const char *options; /* For this scan alone, written as in LEAKSCAN. Or NULL. */
    const char *message; /* With REQUEST_MESSAGE nothing is scanned: this is reported, with the stack of a site. */
    uint32_t message_site;
    struct calling_thread caller;

    /* For a request that no thread of the program waits for, and otherwise NULL. */
    bool (*is_abandoned)(void);  /* Whether the scan must end now, with no result. */
    bool (*is_in_the_way)(void); /* Whether a thread of the program now waits for it to end. */
};

static inline bool trigger_is_last(enum scan_trigger trigger)
{
    return trigger == TRIGGER_EXIT || trigger == TRIGGER_FATAL_SIGNAL;
}

#endif
