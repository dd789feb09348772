/* short_name: a C++ or Rust name without what makes it long.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_MODEL_SHORT_NAME_H
#define LEAKSCAN_REPORT_MODEL_SHORT_NAME_H

#include "report/base/arena.h"

/* "std::vector<>::push_back" for "void std::vector<int>::push_back(int const&)": no return type, template arguments or
 * parameters. `name` is demangled, and may also be a type's or a variable's. A plain name is returned as it is. */
const char *short_name_of(struct arena *arena, const char *name);

#endif
