/* program_symbols: finds functions that the program defines but does not export, in its file's symbol table.
 * Context: start-up. */
#ifndef LEAKSCAN_TRACK_PROGRAM_PROGRAM_SYMBOLS_H
#define LEAKSCAN_TRACK_PROGRAM_PROGRAM_SYMBOLS_H

#include "track/program/loaded_object.h"

/* Returns NULL if there is no such global function, or the file is stripped or cannot be read. */
void *program_symbols_find(const struct loaded_object *program, const char *name);

#endif
