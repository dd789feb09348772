/* own_allocators: recognises an allocator that a module has built in, under names that leakscan does not intercept.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_SYMBOLS_OWN_ALLOCATORS_H
#define LEAKSCAN_REPORT_SYMBOLS_OWN_ALLOCATORS_H

#include "report/symbols/symbolizer.h"

/* For a module that has taken memory from the kernel. A general allocator makes the report incomplete. An interpreter
 * that can be told to use malloc gets a hint. */
void own_allocators_check(struct report *report, struct module_search *search, const struct module *module);

#endif
