#include "follow/tracing/debug_registers.h"

#include "platform/platform.h"

/* DR7 has two bits for each watch that turn it on, and from bit 16 four bits for its kind and length. */
enum {
    STATUS_REGISTER = 6,
    CONTROL_REGISTER = 7,
    FIRST_KIND_BIT = 16,
};

static size_t offset_of(size_t number)
{
    return offsetof(struct user, u_debugreg) + number * WORD_BYTES;
}

bool watches_add(struct watches *watches, struct watch watch)
{
    for (size_t i = 0; i < watches->count; i++)
        if (watches->items[i].address == watch.address)
            return true;
    if (watches->count == MOST_WATCHES)
        return false;
    watches->items[watches->count++] = watch;
    return true;
}

static uintptr_t control_of(const struct watches *watches)
{
    uintptr_t control = 0;

    for (size_t i = 0; i < watches->count; i++)
        control |= (uintptr_t)1 << 2 * i | (uintptr_t)watches->items[i].kind << (FIRST_KIND_BIT + 4 * i);
    return control;
}

void debug_registers_clear(pid_t thread)
{
    SYSCALL(ptrace, PTRACE_POKEUSER, thread, offset_of(CONTROL_REGISTER), 0);
}

int debug_registers_set(pid_t thread, struct watches *armed, const struct watches *wanted)
{
    long result = 0;

    for (size_t i = 0; i < wanted->count && result == 0; i++)
        if (i >= armed->count || armed->items[i].address != wanted->items[i].address)
            result = SYSCALL(ptrace, PTRACE_POKEUSER, thread, offset_of(i), wanted->items[i].address);
    if (result == 0 && control_of(armed) != control_of(wanted))
        result = SYSCALL(ptrace, PTRACE_POKEUSER, thread, offset_of(CONTROL_REGISTER), control_of(wanted));
    *armed = result == 0 ? *wanted : (struct watches){ 0 };
    if (result < 0)
        debug_registers_clear(thread);
    return (int)result;
}

struct watches debug_registers_find_fired(pid_t thread, const struct watches *armed)
{
    struct watches fired = { 0 };
    uintptr_t status = 0;

    SYSCALL(ptrace, PTRACE_PEEKUSER, thread, offset_of(STATUS_REGISTER), &status);
    for (size_t i = 0; i < armed->count; i++)
        if (status >> i & 1)
            watches_add(&fired, armed->items[i]);
    return fired;
}
