/* program_modules: the modules that the program has had loaded while it was followed, and what their files tell.
 * Context: the follower. */
#ifndef LEAKSCAN_FOLLOW_TRACING_PROGRAM_MODULES_H
#define LEAKSCAN_FOLLOW_TRACING_PROGRAM_MODULES_H

#include <elfutils/libdwfl.h>

#include "follow/story/account.h"
#include "report/base/table.h"

struct program_module {
    struct handoff_module facts;
    const char *path;
    Dwfl_Module *loaded; /* NULL once it has been unloaded. */
    uint64_t gone_at;    /* The count of activations by then. */
    bool is_contested;   /* Another has had some of its addresses. */
};

struct program_modules {
    struct arena arena;
    Dwfl *dwfl;
    pid_t thread; /* Any that lives. It is for the user to keep up. */
    struct address_range library;
    ARENA_LIST(struct program_module) list; /* In the order in which they were first seen. */
    struct address_range last_found;
    struct table strange_pages; /* With code that is in no module. */
    struct table bindings;
    ARENA_LIST(uintptr_t) freeing_functions;
};

/* Returns false if libdw fails. */
bool program_modules_open(struct program_modules *modules, pid_t thread, struct address_range library);
void program_modules_refresh(struct program_modules *modules);

/* Looks for new modules if none is known to hold the address. Returns whether it has looked. */
bool program_modules_meet(struct program_modules *modules, uintptr_t code);
bool program_modules_hold(const struct program_modules *modules, uintptr_t address);

/* Whether it is our free, or operator delete. */
bool program_modules_is_freeing(const struct program_modules *modules, uintptr_t code);
/* See struct exploration. */
uintptr_t program_modules_bind(struct program_modules *modules, uintptr_t word);

/* A hand-off's reader takes an address to be in the last module that covers it. So those that are contested come again
 * with each story, and last the one that was there when the story began. */
void program_modules_add_to_account(const struct program_modules *modules, struct account *account);
void program_modules_add_contested(const struct program_modules *modules, const struct story *story,
                                   struct account *account);

#endif
