/* fiber_list: the stacks that a program has registered with VALGRIND_STACK_REGISTER.
 * Context: ordinary process. Writers hold the track lock, and a scan reads without it. */
#ifndef LEAKSCAN_TRACK_DESCRIBED_FIBER_LIST_H
#define LEAKSCAN_TRACK_DESCRIBED_FIBER_LIST_H

#include "platform/platform.h"
#include "scanner/list.h"

/* The two ends of a stack may come in either order. Returns its number. */
uintptr_t fiber_list_add(uintptr_t one_end, uintptr_t other_end);
void fiber_list_change(uintptr_t number, uintptr_t one_end, uintptr_t other_end);
void fiber_list_remove(uintptr_t number);

/* Appends a struct address_range for each stack whose memory has not been given back. Returns 0 or -ENOMEM. */
int fiber_list_collect(struct list *stacks);

#endif
