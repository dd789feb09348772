/* platform: the kernel and the CPU, for the layers above.
 * Context: any. Nothing here touches errno, takes a lock of libc's, or waits without being told to. */
#ifndef LEAKSCAN_PLATFORM_PLATFORM_H
#define LEAKSCAN_PLATFORM_PLATFORM_H

#include "platform/base/addresses.h"
#include "platform/base/compiler.h"
#include "platform/clock.h"
#include "platform/cpu.h"
#include "platform/files.h"
#include "platform/own_memory.h"
#include "platform/pages.h"
#include "platform/seccomp_filter.h"
#include "platform/signal_actions.h"
#include "platform/system_calls.h"

#endif
