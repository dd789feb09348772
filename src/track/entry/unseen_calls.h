/* unseen_calls: notices the modules whose allocations go round us: those that call mimalloc or tcmalloc by their own
 * names, and those that dlmopen has put in another namespace, with a malloc of its own. dlclose is wrapped, to look at
 * a module before it goes.
 * Context: ordinary process, and threads stopped. */
#ifndef LEAKSCAN_TRACK_ENTRY_UNSEEN_CALLS_H
#define LEAKSCAN_TRACK_ENTRY_UNSEEN_CALLS_H

#include <link.h>
#include <stdbool.h>

/* Whether the program calls its allocator by names that we do not intercept. Threads stopped. */
bool unseen_calls_are_made(void);

/* The module may be about to be unloaded. */
void unseen_calls_note_closing(const struct link_map *map);

#endif
