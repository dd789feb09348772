#include "cli/preload.h"

#include "common/bounded_text.h"
#include "common/wildcard.h"
#include "report/base/arena.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <unistd.h>

#define PRELOAD_SEPARATORS " :"

/* Beside the command in a build tree, and at a fixed relative place in an installed one. */
static int find_library(struct arena *arena, const char *name, char directory[PATH_MAX], struct failure *failure)
{
    static const char *const places[] = { ".", LEAKSCAN_LIBDIR_FROM_BINDIR };
    char command[PATH_MAX];

    if (realpath("/proc/self/exe", command) == NULL && realpath((const char *)getauxval(AT_EXECFN), command) == NULL)
        return FAIL(failure, "cannot tell where the leakscan command is (%s); mount /proc", strerror(errno));
    command[path_last_component(command) - command] = '\0';
    for (size_t index = 0; index < LENGTH_OF(places); index++) {
        if (realpath(arena_format(arena, "%s%s", command, places[index]), directory) != NULL &&
            access(arena_format(arena, "%s/%s", directory, name), R_OK) == 0)
            return 0;
    }
    return FAIL(failure, "cannot find %s in %s" LEAKSCAN_LIBDIR_FROM_BINDIR "; install leakscan again", name, command);
}

int preload_find_library(const char *name, char path[PATH_MAX], struct failure *failure)
{
    struct arena arena = { 0 };

    path[0] = '\0';

    const int result = find_library(&arena, name, path, failure);
    struct bounded_text text = bounded_text_resume(path, PATH_MAX);

    bounded_text_add(&text, "/");
    bounded_text_add(&text, name);
    arena_release(&arena);
    return result;
}

/* A second copy of the library would watch the first. */
static const char *append_other_preloads(struct arena *arena, const char *list, const char *existing)
{
    while (existing != NULL && *(existing += strspn(existing, PRELOAD_SEPARATORS)) != '\0') {
        const char *library = arena_string(arena, existing, strcspn(existing, PRELOAD_SEPARATORS));
        const char *name = path_last_component(library);

        if (strcmp(name, LIBRARY_FOR_GLIBC) != 0 && strcmp(name, LIBRARY_FOR_MUSL) != 0)
            list = arena_format(arena, "%s:%s", list, library);
        existing += strlen(library);
    }
    return list;
}

static void set_variable(const char *name, const char *value)
{
    if (setenv(name, value, true) < 0)
        exit_out_of_memory();
}

static int set_variables(struct arena *arena, const char *directory, const char *name, struct failure *failure)
{
    const char *library = arena_format(arena, "%s/%s", directory, name);
    const char *search_path = getenv("LD_LIBRARY_PATH");
    bool has_space = strchr(directory, ' ') != NULL;

    if (strpbrk(directory, has_space ? ":;" : ":") != NULL)
        return FAIL(failure, "the loader cannot preload %s, because of the ':' or ';' in its path; move leakscan",
                    library);
    /* The loader splits LD_PRELOAD at spaces and colons, and LD_LIBRARY_PATH at colons and semicolons. Neither has an
     * escape (ld.so(8)). So a directory with a space goes in the search path, and the library is named without it. */
    if (has_space) {
        bool has_search_path = search_path != NULL && *search_path != '\0';

        set_variable("LD_LIBRARY_PATH",
                     has_search_path ? arena_format(arena, "%s:%s", search_path, directory) : directory);
        library = name;
    }
    set_variable("LD_PRELOAD", append_other_preloads(arena, library, getenv("LD_PRELOAD")));
    return 0;
}

bool preload_can_serve(enum libc_kind libc)
{
    struct failure failure;
    char path[PATH_MAX];

    return preload_find_library(library_name_for(libc), path, &failure) == 0 ||
           preload_find_library(library_name_for(LIBC_IS_UNKNOWN), path, &failure) < 0;
}

int preload_add_library(enum libc_kind libc, struct failure *failure)
{
    struct arena arena = { 0 };
    char directory[PATH_MAX];
    int result = find_library(&arena, library_name_for(libc), directory, failure);

    if (result == 0)
        result = set_variables(&arena, directory, library_name_for(libc), failure);
    arena_release(&arena);
    return result;
}
