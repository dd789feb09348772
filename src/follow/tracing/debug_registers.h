/* debug_registers: a thread's hardware watchpoints and breakpoints. The processor has four for both together. They
 * change none of the program's memory, and a forked child does not inherit them. Context: the follower. The thread is
 * stopped. */
#ifndef LEAKSCAN_FOLLOW_TRACING_DEBUG_REGISTERS_H
#define LEAKSCAN_FOLLOW_TRACING_DEBUG_REGISTERS_H

#include <sys/types.h>

#include "platform/base/addresses.h"

enum {
    MOST_WATCHES = 4
};

/* The values are the processor's. */
enum watch_kind {
    WATCH_EXECUTION = 0, /* Fires before the instruction, and the others after. */
    WATCH_WRITES = 1,
    WATCH_ACCESSES = 3,
};

/* It covers one byte, which is enough to see a word's loads and stores. */
struct watch {
    uintptr_t address;
    enum watch_kind kind;
};

struct watches {
    size_t count;
    struct watch items[MOST_WATCHES];
};

/* Returns false if there is no room, and the address is not there already. */
bool watches_add(struct watches *watches, struct watch watch);

void debug_registers_clear(pid_t thread);
/* `armed` is what the thread has now, and is updated. Returns 0, or a negative errno with none armed. */
int debug_registers_set(pid_t thread, struct watches *armed, const struct watches *wanted);

/* Those that have caused the stop. */
struct watches debug_registers_find_fired(pid_t thread, const struct watches *armed);

#endif
