/* cpu: all that depends on the processor. Each has a folder, and only this header and the build name it. The folder
 * `cpu` declares what all of them provide.
 * Context: any. */
#ifndef LEAKSCAN_PLATFORM_CPU_H
#define LEAKSCAN_PLATFORM_CPU_H

#include "platform/aarch64/model.h"
#include "platform/cpu/call_decoder.h"
#include "platform/cpu/context.h"
#include "platform/cpu/new_calls.h"
#include "platform/cpu/request_code.h"
#include "platform/cpu/routines.h"
#include "platform/cpu/word_search.h"

#ifdef __aarch64__
#include "platform/aarch64/detour.h"
#include "platform/aarch64/machine.h"
#include "platform/aarch64/unwinding.h"
#else
#include "platform/x86_64/detour.h"
#include "platform/x86_64/machine.h"
#include "platform/x86_64/unwinding.h"
#endif

/* For a core file. Returns NULL for a CPU whose processes cannot be read here. */
static inline const struct cpu_model *cpu_model_of(uint16_t elf_machine)
{
    if (elf_machine == own_cpu->elf_machine)
        return own_cpu;
    return elf_machine == aarch64_model.elf_machine ? &aarch64_model : NULL;
}

#endif
