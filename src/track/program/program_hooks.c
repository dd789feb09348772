#include "track/program/program_hooks.h"

#include <sys/auxv.h>

#include "track/program/program_notes.h"
#include "track/program/program_symbols.h"
#include "track/program/symbol_redirect.h"

/* These references also make the linker export the definitions of a program that is linked with us. */
EXPORT __attribute__((weak)) const char *leakscan_default_options(void);
EXPORT __attribute__((weak)) const char *__lsan_default_options(void);
EXPORT __attribute__((weak)) const char *__lsan_default_suppressions(void);
EXPORT __attribute__((weak)) int __lsan_is_turned_off(void);
EXPORT __attribute__((weak)) extern const char leakscan_lsan_is_used; /* Only in a static program. */

enum {
    NOTE_GO_BUILD_ID = 4
};

struct program_hooks program_hooks;

static bool asks_for_lsan(const struct loaded_object *program)
{
    struct loaded_object library;

    if (loaded_object_note(program, NOTE_OWNER, NOTE_LSAN_REQUESTED).start != 0)
        return true;
    for (const struct link_map *map = program->map->l_next; map != NULL; map = map->l_next)
        if (loaded_object_of_map(map, &library) &&
            loaded_object_note(&library, NOTE_OWNER, NOTE_LSAN_REQUESTED).start != 0)
            return true;
    return false;
}

void program_hooks_find(void)
{
    struct loaded_object program;

    program_hooks = (struct program_hooks){ .options = leakscan_default_options,
                                            .lsan_options = __lsan_default_options,
                                            .lsan_suppressions = __lsan_default_suppressions,
                                            .lsan_is_turned_off = __lsan_is_turned_off };
    program_hooks.uses_lsan = program_hooks.lsan_options != NULL || program_hooks.lsan_suppressions != NULL ||
                              program_hooks.lsan_is_turned_off != NULL || &leakscan_lsan_is_used != NULL;
    if (!loaded_object_find(getauxval(AT_ENTRY), &program))
        return;
    /* A program exports its hook only if it is linked with us. Otherwise the ELF note that leakscan.h leaves in it says
     * that the symbol table in its file is worth searching. */
    if (program_hooks.options == NULL && loaded_object_note(&program, NOTE_OWNER, NOTE_HEADER_INCLUDED).start != 0)
        program_hooks.options = (const char *(*)(void))program_symbols_find(&program, "leakscan_default_options");
    program_hooks.uses_lsan |= symbol_is_imported(&program, "__lsan_");
    program_hooks.asks_for_lsan = asks_for_lsan(&program);
    program_hooks.is_go = loaded_object_note(&program, "Go", NOTE_GO_BUILD_ID).start != 0;
}

bool program_hooks_turn_checks_off(void)
{
    return program_hooks.lsan_is_turned_off != NULL && program_hooks.lsan_is_turned_off() != 0;
}
