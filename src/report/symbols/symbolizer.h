/* symbolizer: gives stacks and roots their names, on request and once for each address.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_SYMBOLS_SYMBOLIZER_H
#define LEAKSCAN_REPORT_SYMBOLS_SYMBOLIZER_H

#include "report/base/table.h"
#include "report/model/place_path.h"
#include "report/model/report.h"
#include "report/symbols/inference/returned_kind.h"
#include "report/symbols/module_symbols.h"

struct symbolizer {
    struct module_search search;
    struct report *report;
    struct open_modules modules;
    struct table source_paths;
    struct table function_names;
    struct table made_locations;  /* For the frames of tail calls, like the next two. */
    struct table missing_frames;  /* By the locations on either side. */
    struct table restored_stacks; /* By the stack that lacks them. */
    struct table known_frames;    /* See struct suspect_search. */
};

void symbolizer_open(struct symbolizer *symbolizer, struct report *report, const struct options *options,
                     struct named_process process);

/* Names stay valid, since they are in the report's arena. */
void symbolizer_close(struct symbolizer *symbolizer);

void symbolizer_resolve_stack(struct symbolizer *symbolizer, struct stack *stack);
void symbolizer_resolve_root(struct symbolizer *symbolizer, struct root *root);

/* Sets the type of each record's shape, which records cannot be merged without. */
void symbolizer_resolve_shapes(struct symbolizer *symbolizer);

/* Resolves the record's stack, and every stack and root that its details mention. Each blame gets its tail calls, and
 * where they can be told its field and its doubt. */
void symbolizer_resolve_record(struct symbolizer *symbolizer, struct record *record);

/* Returns a resolved stack with the frames that tail calls have left out: a new one, or `stack` if none is missing. Its
 * first location may be the allocator's. Never use it for a record's own stack, on which fingerprints depend. */
struct stack *symbolizer_with_tail_calls(struct symbolizer *symbolizer, struct stack *stack);

/* The C expression for the place, such as "item->key". Or NULL. */
const char *symbolizer_name_place(struct symbolizer *symbolizer, const struct place_path *path);

/* For the function that holds the location, and not for a call that is inlined there. */
enum returned_kind symbolizer_what_returns(struct symbolizer *symbolizer, const struct location *location);

/* Names the pointer at `offset` in a freed block: "account->address", "struct account.address", or NULL. Both stacks
 * are resolved and start with the allocator, and `freed` has its tail calls. `holder_size` is 0 if it is not known. */
const char *symbolizer_name_field(struct symbolizer *symbolizer, const struct stack *allocated,
                                  const struct stack *freed, uint64_t holder_size, uint64_t offset);

#endif
