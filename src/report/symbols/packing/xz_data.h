/* xz_data: decompresses an xz stream, the packing of MiniDebugInfo (.gnu_debugdata).
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_SYMBOLS_PACKING_XZ_DATA_H
#define LEAKSCAN_REPORT_SYMBOLS_PACKING_XZ_DATA_H

#include "report/symbols/packing/byte_reader.h"
#include "report/symbols/packing/debug_problem.h"

/* All zeros is no data. */
struct xz_data {
    unsigned char *bytes;
    size_t size;
    size_t capacity;
};

/* After a fault there is no data. */
enum debug_fault xz_data_open(struct xz_data *data, struct bytes packed);

void xz_data_close(struct xz_data *data);

#endif
