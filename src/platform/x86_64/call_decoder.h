/* call_decoder: finds out which system call a thread has just made. The result has replaced the number in rax, so this
 * reads the code before the call, and traces rax back to a constant, or to a register or variable that still has it.
 * Context: signal handlers. */
#ifndef LEAKSCAN_PLATFORM_X86_64_CALL_DECODER_H
#define LEAKSCAN_PLATFORM_X86_64_CALL_DECODER_H

#include "platform/x86_64/machine.h"

/* Returns -1 if the instructions do not tell. `can_read` says whether a word can be read without a fault. */
long platform_decode_call_number(const struct platform_registers *registers, bool (*can_read)(uintptr_t address));

#endif
