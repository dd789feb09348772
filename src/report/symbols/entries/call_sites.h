/* call_sites: reads what DWARF says of the calls that a function makes. Compilers list them in optimised code.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_SYMBOLS_ENTRIES_CALL_SITES_H
#define LEAKSCAN_REPORT_SYMBOLS_ENTRIES_CALL_SITES_H

#include "report/symbols/entries/storage.h"

struct call_site {
    struct entry entry;  /* None if this stands for no call. */
    struct entry callee; /* None for a call through a pointer. */
    uint64_t address;    /* Inside the instruction. Unless it is a tail call, this is the last byte, as in a frame. */
    bool is_tail;        /* It is a jump, made once the function has given up its frame. */
};

struct call_sites {
    struct call_site *items;
    size_t count;
};

/* With those of the calls that are inlined into it. */
struct call_sites call_sites_list_tail_calls(struct arena *arena, struct entry function);

/* Whether the function claims that none of its tail calls is left out. */
bool call_sites_have_all_tail_calls(struct entry function);

/* The call that a frame with this address is waiting for. */
struct call_site call_sites_find(struct entry function, uint64_t address);

/* What the call passes in a register. */
struct storage_piece call_sites_argument(struct call_site site, uint64_t register_number);

#endif
