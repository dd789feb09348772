/* model: aarch64 as an analysis sees it. This is built for every CPU.
 * Context: any. */
#ifndef LEAKSCAN_PLATFORM_AARCH64_MODEL_H
#define LEAKSCAN_PLATFORM_AARCH64_MODEL_H

#include "platform/cpu/model.h"

extern INTERNAL const struct cpu_model aarch64_model;

#endif
