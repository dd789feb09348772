#include "report/known/glib_quirks.h"

#include <string.h>

#define POSSIBLE(name, frames) "{\n" name "\nMemcheck:Leak\nmatch-leak-kinds: possible\n" frames "}\n"
#define G_MALLOC "fun:*alloc\nfun:g_*alloc*\n"

/* clang-format off */
const char glib_quirks_suppressions[] =
    POSSIBLE("glib-counted-box", G_MALLOC "...\nfun:g_*rc_box_*\n")
    POSSIBLE("glib-counted-box", G_MALLOC "...\nfun:g_ref_string_new*\n")
    POSSIBLE("glib-slice-slab", "fun:posix_memalign\n...\nfun:g_slice_alloc\n");
/* clang-format on */

static bool is_allocated_by_glib(const struct stack *stack)
{
    const char *module = stack->location_count > 1 ? stack->locations[1]->frame.module : NULL;

    return module != NULL && strstr(module, "/libglib-2.0.so") != NULL;
}

bool glib_quirks_apply_to(const struct report *report)
{
    LIST_FOR_EACH (entry, report->records) {
        if (is_allocated_by_glib((*entry)->stack))
            return true;
    }
    return false;
}

static bool is_slab(struct stack *stack, struct symbolizer *symbolizer)
{
    const char *allocator = stack->locations[0]->frame.symbol;

    if (allocator == NULL || strcmp(allocator, "posix_memalign") != 0 || !is_allocated_by_glib(stack))
        return false;
    symbolizer_resolve_stack(symbolizer, stack);
    for (size_t index = 1; index < stack->frame_count; index++) {
        if (stack->frames[index]->symbol != NULL && strcmp(stack->frames[index]->symbol, "g_slice_alloc") == 0)
            return true;
    }
    return false;
}

void glib_quirks_warn_of_slices(struct report *report, struct symbolizer *symbolizer)
{
    LIST_FOR_EACH (entry, report->records) {
        if (is_slab((*entry)->stack, symbolizer)) {
            report_warn(report, "GLib's slice allocator hides leaks of lists, objects and other small blocks. "
                                "Run the program with G_SLICE=always-malloc.");
            return;
        }
    }
}
