/* call_decoder: finds out what a system call's result has overwritten. It reads the code before the call, and traces
 * the result's register back to a constant, or to a register or variable that still has the value. Context: signal
 * handlers. */
#ifndef LEAKSCAN_PLATFORM_CPU_CALL_DECODER_H
#define LEAKSCAN_PLATFORM_CPU_CALL_DECODER_H

#include "platform/cpu/registers.h"

/* Returns false if the instructions do not tell. */
bool platform_decode_lost_value(const struct platform_registers *registers, word_probe *can_read, long *value);

#endif
