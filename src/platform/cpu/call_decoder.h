/* call_decoder: finds out what the kernel has overwritten of a system call that has just returned. It reads the code
 * before the call, and traces the register back to a constant, or to a register or variable that still has the value.
 * Context: signal handlers. */
#ifndef LEAKSCAN_PLATFORM_CPU_CALL_DECODER_H
#define LEAKSCAN_PLATFORM_CPU_CALL_DECODER_H

#include "platform/cpu/registers.h"

/* Each returns false if the instructions do not tell. */
bool platform_decode_call_number(const struct platform_registers *registers, word_probe *can_read, long *value);
bool platform_decode_first_argument(const struct platform_registers *registers, word_probe *can_read, long *value);

#endif
