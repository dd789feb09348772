/* program_hooks: the functions that a program may define to configure us.
 * Context: start-up. */
#ifndef LEAKSCAN_TRACK_PROGRAM_PROGRAM_HOOKS_H
#define LEAKSCAN_TRACK_PROGRAM_PROGRAM_HOOKS_H

#include "platform/platform.h"

/* Each is NULL unless the program defines it. */
struct program_hooks {
    const char *(*options)(void);
    const char *(*lsan_options)(void);
    const char *(*lsan_suppressions)(void);
    int (*lsan_is_turned_off)(void);
    bool uses_lsan;     /* The program defines or calls some part of LeakSanitizer's interface. */
    bool asks_for_lsan; /* It, or a library that it starts with, is linked with `leakscan-lsan`. */
    bool is_go;         /* Its runtime ends the process without libc. */
};

extern INTERNAL struct program_hooks program_hooks;

void program_hooks_find(void);
/* Asks the program, so for ordinary context. */
bool program_hooks_turn_checks_off(void);

#endif
