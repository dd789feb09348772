#include "track/program/linkage.h"

extern INTERNAL struct next_symbol __start_leakscan_next[], __stop_leakscan_next[];
extern INTERNAL void (*__start_leakscan_hooks[])(void), (*__stop_leakscan_hooks[])(void);

void linkage_resolve_next_symbols(void *(*find)(const char *name))
{
    for (struct next_symbol *symbol = __start_leakscan_next; symbol < __stop_leakscan_next; symbol++)
        symbol->address = find(symbol->name);
}

void linkage_run_start_hooks(void)
{
    for (void (**hook)(void) = __start_leakscan_hooks; hook < __stop_leakscan_hooks; hook++)
        (*hook)();
}
