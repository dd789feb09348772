/* class_name: demangles the name of a C++ class, which may have been read from a damaged heap.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_SYMBOLS_CLASS_NAME_H
#define LEAKSCAN_REPORT_SYMBOLS_CLASS_NAME_H

#include "report/base/arena.h"

enum {
    CLASS_NAME_LIMIT = 16 * 1024 /* Bytes. A line of a suppression file has room for it. */
};

/* Returns "Session" for "7Session"; or `mangled` itself, if it is no type or its name would pass the limit. Both are
 * valid UTF-8. */
const char *class_name_demangle(struct arena *arena, const char *mangled);

/* Returns "7Session" for "_ZTV7Session", as valid UTF-8; or NULL if `symbol` is NULL or is not a vtable's. */
const char *class_name_of_vtable(struct arena *arena, const char *symbol);

#endif
