/* memory_allowance: bounds the memory that debug information can make the command use, since a few bytes in a hostile
 * file can stand for any amount.
 * Context: ordinary process, one thread. */
#ifndef LEAKSCAN_REPORT_SYMBOLS_PACKING_MEMORY_ALLOWANCE_H
#define LEAKSCAN_REPORT_SYMBOLS_PACKING_MEMORY_ALLOWANCE_H

#include <stdbool.h>
#include <stdint.h>

/* Whether real debug information could be compressed that well. */
bool memory_allowance_is_plausible(uint64_t packed_size, uint64_t unpacked_size);

/* Returns false, and takes nothing, if all that is taken would come to more than half of the machine's memory. */
bool memory_allowance_take(uint64_t size);

void memory_allowance_give_back(uint64_t size);

#endif
