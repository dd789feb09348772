/* cpu: all that depends on the processor. Each has a folder, and only this header and the build name it.
 * Context: any. */
#ifndef LEAKSCAN_PLATFORM_CPU_H
#define LEAKSCAN_PLATFORM_CPU_H

#include "platform/x86_64/call_decoder.h"
#include "platform/x86_64/call_numbers.h"
#include "platform/x86_64/context.h"
#include "platform/x86_64/detour.h"
#include "platform/x86_64/machine.h"
#include "platform/x86_64/request_code.h"
#include "platform/x86_64/routines.h"
#include "platform/x86_64/word_search.h"

#endif
