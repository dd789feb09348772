/* code_finder: what this folder needs to ask about the program's modules, which the symbolizer answers.
 * Context: ordinary process. Declarations only. */
#ifndef LEAKSCAN_REPORT_SYMBOLS_INFERENCE_CODE_FINDER_H
#define LEAKSCAN_REPORT_SYMBOLS_INFERENCE_CODE_FINDER_H

#include "report/model/stack.h"
#include "report/symbols/entries/entry.h"

enum function_search {
    FUNCTION_IS_ABSENT,  /* From the modules that have frames. */
    FUNCTION_IS_UNCLEAR, /* Several have that name, or the loader chooses one at run time. */
    FUNCTION_IS_FOUND,
};

struct code_finder {
    void *context;
    /* The DWARF function whose code holds the location, or none. */
    struct entry (*find_function)(void *context, const struct location *location);
    /* Finds the start of the function that code in `user` calls by this symbol. */
    enum function_search (*find_start)(void *context, struct module *user, const char *symbol, bool is_external,
                                       struct location **start);
    /* A location that has its function's name. With `wants_lines`, it also has its line and inlined calls. */
    struct location *(*locate)(void *context, struct module *module, uint64_t offset, bool wants_lines);
    /* A location that has nothing but a name. */
    struct location *(*make_up)(void *context, const char *symbol);
};

#endif
