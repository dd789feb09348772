/* block_type: names places and values in blocks whose type the program described.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_HANDOFF_BLOCK_TYPE_H
#define LEAKSCAN_REPORT_HANDOFF_BLOCK_TYPE_H

#include "report/model/report.h"

struct block_field {
    const char *name;
    enum handoff_field_kind kind;
    uint64_t offset;
    uint64_t size_bytes; /* Invariant: the field lies inside its type. */
};

struct block_type {
    const char *name;
    uint64_t size_bytes; /* Not 0. A larger block is an array. */
    ARENA_LIST(struct block_field) fields;
};

/* Returns TYPE.FIELD or TYPE[INDEX].FIELD, or NULL if `type` is NULL or has no field there. */
const char *block_type_name_offset(struct arena *arena, const struct block_type *type, uint64_t offset);

/* Fills in the values of the fields that lie wholly in the contents. */
void block_type_decode(struct arena *arena, const struct block_type *type, struct contents *contents);

#endif
