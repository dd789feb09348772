/* row_values: applies a row of an unwind table to a frame's registers, which gives its caller's.
 * Context: any. */
#ifndef LEAKSCAN_TRACK_MUSL_TABLES_ROW_VALUES_H
#define LEAKSCAN_TRACK_MUSL_TABLES_ROW_VALUES_H

#include "track/musl/tables/table_row.h"

struct frame_source {
    const struct platform_registers *registers;
    /* Returns false if the word cannot be read. */
    bool (*read)(void *context, uintptr_t address, uintptr_t *word);
    void *context;
};

/* Returns false if the caller's stack pointer or return address cannot be found. Any other register is 0 if it
 * cannot. */
bool row_values_find(const struct table_row *row, const struct frame_source *source, struct platform_registers *caller);

#endif
