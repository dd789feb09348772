/* place_name: finds the variable at the root of a path, and names the place that the path leads to.
 * Context: ordinary process. Names are raw bytes, or NULL where DWARF does not settle them. */
#ifndef LEAKSCAN_REPORT_SYMBOLS_INFERENCE_PLACE_NAME_H
#define LEAKSCAN_REPORT_SYMBOLS_INFERENCE_PLACE_NAME_H

#include "report/model/place_path.h"
#include "report/symbols/entries/variables.h"

/* For a path from a register or a frame, whose location is in the code of `function`. */
const char *place_name_in_function(struct arena *arena, struct entry function, const struct place_path *path);

/* For a path from `address`, which lies in the variable. */
const char *place_name_in_global(struct arena *arena, struct global_variable variable, uint64_t address,
                                 const struct handoff_path *path);

#endif
