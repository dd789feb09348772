/* expression: writes the C expression for a part of a variable, such as `list->items[3].key`, from offsets and types.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_SYMBOLS_INFERENCE_EXPRESSION_H
#define LEAKSCAN_REPORT_SYMBOLS_INFERENCE_EXPRESSION_H

#include "report/symbols/entries/data_type.h"

/* All zeros is none. Every function accepts that, and gives it where the types do not fit the offset. */
struct expression {
    const char *text; /* Raw bytes. */
    struct entry type;
    bool is_pointee; /* It stands for what `text` points to. */
    /* The text up to where it enters a library's private members, as `name` does in `name._M_dataplus`. Or NULL. */
    const char *public_text;
    bool is_obscure; /* It has a name that is reserved for the C or C++ library, which `public_text` has too. */
};

struct expression expression_of_variable(struct entry variable);

/* A base class or an anonymous member changes only the type. */
struct expression expression_member(struct arena *arena, struct expression object, struct entry member);

/* The pointer or other scalar that starts at `offset` in the object. In a union it is the only pointer there, or else
 * the union itself. */
struct expression expression_select(struct arena *arena, struct expression object, uint64_t offset);

/* The same at `offset` from where the pointer points. Beyond the first object, that is in an array of them. */
struct expression expression_follow(struct arena *arena, struct expression pointer, uint64_t offset);

/* The text to show, or NULL. */
const char *expression_text(struct arena *arena, struct expression expression);

#endif
