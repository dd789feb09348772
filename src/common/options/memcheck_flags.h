/* memcheck_flags: the flags of memcheck that are no options of leakscan's. Each is accepted, or refused with the
 * reason. Context: any. Data only. */
#ifndef LEAKSCAN_COMMON_OPTIONS_MEMCHECK_FLAGS_H
#define LEAKSCAN_COMMON_OPTIONS_MEMCHECK_FLAGS_H

#include "common/options/option_table.h"

extern const struct option_definition memcheck_flags[];
extern const size_t memcheck_flag_count;

#endif
