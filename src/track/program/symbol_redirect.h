/* symbol_redirect: points an object's dynamic symbols at functions of ours.
 * Context: inside malloc. An object whose pages cannot be made writable is left as it is. */
#ifndef LEAKSCAN_TRACK_PROGRAM_SYMBOL_REDIRECT_H
#define LEAKSCAN_TRACK_PROGRAM_SYMBOL_REDIRECT_H

#include "track/program/loaded_object.h"

struct symbol_redirect {
    const char *name;
    const void *target;
};

/* Later lookups that reach the object find the targets in place of its own definitions. */
void symbol_redirect_definitions(const struct loaded_object *object, const struct symbol_redirect *redirects,
                                 size_t count);
/* The object's calls to these names, which the loader may have bound already, go to the targets. */
void symbol_redirect_imports(const struct loaded_object *object, const struct symbol_redirect *redirects, size_t count);
/* Whether the object imports a symbol whose name starts with `prefix`. */
bool symbol_is_imported(const struct loaded_object *object, const char *prefix);

#endif
