/* saves: where a frame keeps what its caller needs back.
 * Context: any. Declarations only. */
#ifndef LEAKSCAN_PLATFORM_CPU_SAVES_H
#define LEAKSCAN_PLATFORM_CPU_SAVES_H

#include "platform/base/addresses.h"

/* Two addresses in the stack. Each is 0 if the function has left the value in its register. */
struct frame_saves {
    uintptr_t return_address;
    uintptr_t frame_pointer;
};

/* Gives a word of the thread's memory, or 0 if it cannot be read. */
typedef uintptr_t word_reader(void *context, uintptr_t address);

#endif
