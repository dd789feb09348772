#include "follow/tracing/bare_frames.h"

#include <gelf.h>
#include <stdlib.h>

#include "platform/x86_64/frames/code_frame.h"

bool bare_frames_lack_table(Dwfl *dwfl, uintptr_t address)
{
    Dwarf_Addr bias = 0;
    Dwarf_CFI *tables = dwfl_module_eh_cfi(dwfl_addrmodule(dwfl, address), &bias);
    Dwarf_Frame *frame = NULL;
    const bool has_table = tables != NULL && dwarf_cfi_addrframe(tables, address - bias, &frame) == 0;

    free(frame);
    return !has_table;
}

/* The code is read from the module's file, as libelf has it in our own memory. */
static bool find_shape(Dwfl *dwfl, uintptr_t address, struct frame_shape *shape)
{
    GElf_Addr bias = 0;
    Elf *elf = dwfl_module_getelf(dwfl_addrmodule(dwfl, address), &bias);
    size_t file_bytes = 0;
    const uintptr_t file = elf != NULL ? (uintptr_t)elf_rawfile(elf, &file_bytes) : 0;
    GElf_Phdr segment;

    for (int i = 0; file != 0 && gelf_getphdr(elf, i, &segment) != NULL; i++) {
        const uintptr_t offset = address - bias - segment.p_vaddr, start = file + segment.p_offset;

        if (segment.p_type == PT_LOAD && offset < segment.p_filesz && segment.p_offset + segment.p_filesz <= file_bytes)
            return code_frame_find((struct address_range){ start, start + segment.p_filesz },
                                   (struct address_range){ 0 }, start + offset, shape);
    }
    return false;
}

uintptr_t bare_frames_step(Dwfl *dwfl, struct memory_cache *memory, uintptr_t address,
                           uint64_t registers[GENERAL_REGISTERS])
{
    struct frame_shape shape;

    if (!find_shape(dwfl, address, &shape))
        return 0;

    const uintptr_t base =
        registers[shape.base_register == REGISTER_FP ? RBP : RSP] + (uintptr_t)(intptr_t)shape.base_offset;

    if (base <= registers[RSP])
        return 0;
    for (unsigned number = 0; number < GENERAL_REGISTERS; number++)
        if (shape.saved_at[dwarf_number_of(number)] != 0)
            registers[number] =
                memory_cache_word(memory, base + (uintptr_t)(intptr_t)shape.saved_at[dwarf_number_of(number)]);
    registers[RSP] = base;
    return memory_cache_word(memory, base - RETURN_ADDRESS_DEPTH_BYTES);
}
