/* bare_frames: unwinds from code that has no unwind table, as nearly all of musl has none, by reading its instructions.
 * Context: the follower. An address is the start of an instruction that is about to run, or the last byte of a call. */
#ifndef LEAKSCAN_FOLLOW_TRACING_BARE_FRAMES_H
#define LEAKSCAN_FOLLOW_TRACING_BARE_FRAMES_H

#include <elfutils/libdwfl.h>

#include "follow/machine/machine.h"

bool bare_frames_lack_table(Dwfl *dwfl, uintptr_t address);

/* Changes the registers to the caller's, and returns the return address. Returns 0 if the frame cannot be worked out.
 */
uintptr_t bare_frames_step(Dwfl *dwfl, struct memory_cache *memory, uintptr_t address,
                           uint64_t registers[GENERAL_REGISTERS]);

#endif
