/* linkage_attached: finds symbols for the library that `leakscan attach` loads. It reads the objects' tables itself,
 * since dlsym is in a library of its own before glibc 2.34, and would search only our own dependencies.
 * Context: start-up, with the loader's list of objects locked. */
#include <errno.h>

#include "track/program/dynamic_linkage.h"
#include "track/program/dynamic_symbols.h"
#include "track/program/settings.h"
#include "track/program/symbol_redirect.h"

struct settings settings;
const struct link_map *attached_libunwind;

/* The program's own lookups go through the objects in this order too, and find libc's before any plugin's. */
static const struct link_map *definer_of(const char *name)
{
    return dynamic_first_definer(_r_debug.r_map, NULL, name);
}

void *linkage_find(const char *name)
{
    const struct link_map *map = definer_of(name);
    const Elf64_Sym *symbol = map != NULL ? dynamic_next_definition(map, name, NULL) : NULL;

    return symbol != NULL && ELF64_ST_TYPE(symbol->st_info) != STT_GNU_IFUNC ? (void *)(map->l_addr + symbol->st_value)
                                                                             : NULL;
}

static void *find_any_version(const char *name, const char *version)
{
    (void)version;
    return linkage_find(name);
}

/* The program calls its own definitions directly, where no hook comes between. */
void *linkage_find_ahead(const char *name)
{
    return dynamic_find_function(_r_debug.r_map, name);
}

void *linkage_find_operator(const char *name, const void *caller)
{
    const struct link_map *map = caller == NULL ? dynamic_first_definer(_r_debug.r_map->l_next, NULL, name) : NULL;

    return map != NULL ? dynamic_find_function(map, name) : NULL;
}

void linkage_resolve(struct allocator *program, struct allocator *libc)
{
    dynamic_linkage_resolve(linkage_find, find_any_version, program, libc);
}

static int refuse_pipe(void)
{
    errno = EMFILE;
    return -1;
}

static void *find_in_object(void *map, const char *name)
{
    return dynamic_find_function(map, name);
}

/* The command has loaded a copy that is ours alone. It gets no pipe (see unwinder.c), since that would stay open. */
bool linkage_open_libunwind(struct libunwind *library)
{
    static const struct symbol_redirect redirects[] = { { "pipe2", refuse_pipe }, { "pipe", refuse_pipe } };
    struct loaded_object object;

    if (!loaded_object_of_map(attached_libunwind, &object))
        return false;
    symbol_redirect_imports(&object, redirects, COUNT_OF(redirects));
    return dynamic_linkage_take_libunwind(find_in_object, (void *)attached_libunwind, library);
}

/* The command sets the options. It also knows the program's path, which it takes from the mappings. */
void settings_load(void)
{
    settings.program_path = "";
    settings.is_watched = true;
}

void *linkage_find_next_quietly(const char *name)
{
    return linkage_find(name);
}
