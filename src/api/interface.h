/* interface: the functions of leakscan.h, as the library defines and exports them.
 * Context: ordinary process. */
#ifndef LEAKSCAN_API_INTERFACE_H
#define LEAKSCAN_API_INTERFACE_H

#define LEAKSCAN_BUILDING_LIBRARY
#include "api/leakscan.h"
#include "common/handoff.h"
#include "platform/platform.h"

EXPORT int leakscan_active(void);
EXPORT int leakscan_check(struct leakscan_totals *totals);
EXPORT leakscan_scope leakscan_scope_begin(void);
EXPORT int leakscan_scope_end(leakscan_scope scope, struct leakscan_totals *totals);
EXPORT void leakscan_ignore(const void *block);
EXPORT void leakscan_disable(void);
EXPORT void leakscan_enable(void);
EXPORT void leakscan_add_root(const void *start, size_t size);
EXPORT void leakscan_remove_root(const void *start, size_t size);
EXPORT void leakscan_pool_alloc(const void *block, size_t size);
EXPORT void leakscan_pool_free(const void *block);
EXPORT void leakscan_set_type(const void *block, const struct leakscan_type *type);

/* Scans, counting the stack from `caller` upwards. Returns as leakscan_check() does. */
int interface_scan(const struct caller *caller, enum scan_trigger trigger, uint32_t first_epoch,
                   struct leakscan_totals *totals);
/* For an entry point. The scan unwinds through its frame to find the caller, so the call must not become a jump. Wiping
 * the traces afterwards also sees to that. */
#define INTERFACE_SCAN(...) \
    ((int)(intptr_t)platform_wipe_traces((void *)(intptr_t)interface_scan(THIS_CALLER(), __VA_ARGS__)))

/* Returns false if the address is in no block. */
bool interface_ignore(const void *address);
/* These two return false if there is nothing to undo. */
bool interface_enable(void);
bool interface_remove_root(const void *start, size_t size);
/* Writes the line "==PID==MESSAGE" to stderr. */
void interface_tell_as_lsan(const char *message);
/* Says "FUNCTION: PROBLEM; the call did nothing." */
void interface_note_misuse(const char *function, const char *problem);

#endif
