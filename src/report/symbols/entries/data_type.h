/* data_type: the sizes and parts of the types that DWARF describes.
 * Context: ordinary process. Each function takes a type that data_type_of() has given, which may be none. */
#ifndef LEAKSCAN_REPORT_SYMBOLS_ENTRIES_DATA_TYPE_H
#define LEAKSCAN_REPORT_SYMBOLS_ENTRIES_DATA_TYPE_H

#include "report/symbols/entries/entry.h"

enum {
    POINTER_BYTES = sizeof(uint64_t),
    TYPE_DEPTH_LIMIT = 24, /* How deep a walk goes into nested types. */
    MOST_DIMENSIONS = 8,
};

/* The elements of an array of any number of dimensions. */
struct array_shape {
    struct entry element;
    size_t dimension_count;
    uint64_t lengths[MOST_DIMENSIONS]; /* 0 where none is given. */
};

/* The type of a variable, a member, a function's result, or what a pointer points to, less typedefs and qualifiers.
 * None for void, and where it cannot be read. */
struct entry data_type_of(struct entry entry);

/* Whether data_type_of() gives none because it is void. */
bool data_type_is_void_in(struct entry entry);

/* What the source calls data_type_of(entry), if that is a struct or class: "struct node", or a typedef's name. */
const char *data_type_name_in(struct arena *arena, struct entry entry);

bool data_type_is_pointer(struct entry type); /* Or a reference. */
bool data_type_is_integer(struct entry type);
bool data_type_is_struct(struct entry type); /* Or a class. */

/* 0 if it is not known. */
uint64_t data_type_size(struct entry type);

bool data_type_read_array(struct entry type, struct array_shape *shape);

/* Returns false unless this child of a struct or union is a data member or a base class at a fixed offset. */
bool data_type_member_offset(struct entry member, uint64_t *offset);

/* A struct's last member if that is a "flexible" array, which takes up the rest of its block. Older code gives it a
 * length of 0 or 1. */
struct entry data_type_flexible_member(struct entry type);

bool data_type_holds_pointer(struct entry type);

/* Whether the unit that declares the function has any types. With -g1 every function seems to return void. */
bool data_type_is_known_for(struct entry function);

#endif
