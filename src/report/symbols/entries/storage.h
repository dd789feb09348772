/* storage: decodes the DWARF expressions that put a variable in a register or at a fixed distance from something.
 * Context: ordinary process. Anything that would need the process's memory to work out is STORAGE_UNKNOWN. */
#ifndef LEAKSCAN_REPORT_SYMBOLS_ENTRIES_STORAGE_H
#define LEAKSCAN_REPORT_SYMBOLS_ENTRIES_STORAGE_H

#include "report/symbols/entries/entry.h"

enum storage_kind {
    STORAGE_UNKNOWN,
    STORAGE_VALUE,  /* Its value is base + addend. */
    STORAGE_MEMORY, /* Its address is. */
};

enum storage_base {
    BASE_REGISTER,
    BASE_ENTRY_REGISTER, /* What the register held when the function was entered. */
    BASE_CALL_FRAME,     /* The caller's stack pointer. */
    BASE_MODULE,         /* The addend is an address as the ELF file has it. */
    BASE_CONSTANT,       /* The addend is not kept. */
};

/* Where a variable is, or one part of it. */
struct storage_piece {
    enum storage_kind kind;
    enum storage_base base;
    uint64_t register_number; /* DWARF's. */
    uint64_t addend;          /* Modulo 2^64. */
    uint64_t offset;          /* In the variable. */
    uint64_t size_bytes;      /* 0 for the whole variable. */
};

enum {
    MOST_PIECES = 8
};

struct storage {
    struct storage_piece pieces[MOST_PIECES];
    size_t count;
};

/* The DWARF numbers of some registers. */
struct register_roles {
    uint64_t stack_pointer;
    uint64_t frame_pointer;
    uint64_t first_argument;
};

/* Where the variable is at `address`, in the code of `function`. A global needs neither. */
struct storage storage_of(struct entry variable, struct entry function, uint64_t address);

/* The same for an attribute whose expression computes a value, as DW_AT_call_value does. */
struct storage_piece storage_of_value(struct entry entry, unsigned name);

/* Returns NULL for a CPU that is not known. */
const struct register_roles *storage_register_roles(struct entry entry);

#endif
