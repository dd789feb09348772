#include "report/formats/ci/source_root.h"

#include "common/bounded_text.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

const char *source_root_normalise(struct arena *arena, const char *path)
{
    char *result = arena_allocate(arena, strlen(path) + 1, 1), *end = result;

    if (*path == '/')
        *end++ = '/';
    for (char *floor = end; *(path += strspn(path, "/")) != '\0';) {
        const size_t name_length = strcspn(path, "/"), length = name_length + (path[name_length] == '/');
        const bool is_dots = name_length <= 2 && strspn(path, ".") == name_length;

        if (is_dots && name_length == 2 && end > floor) {
            for (end--; end > floor && end[-1] != '/';)
                end--;
        } else if (is_dots && name_length == 2 && result[0] != '/') {
            floor = end = mempcpy(end, path, length);
        } else if (!is_dots) {
            end = mempcpy(end, path, length);
        }
        path += length;
    }
    *end = '\0';
    return result;
}

static const char *after_component(const char *path)
{
    return strchr(path, '/') != NULL ? strchr(path, '/') + 1 : "";
}

/* Bazel compiles in a tree of links that mirrors the workspace: the "execroot", .../execroot/WORKSPACE. It tells the
 * compiler that this directory is /proc/self/cwd. Returns NULL for any other path. */
static const char *within_execroot(const char *path)
{
    const char *execroot = strstr(path, "/execroot/");

    if (starts_with(path, "/proc/self/cwd/"))
        return path + strlen("/proc/self/cwd/");
    return execroot != NULL ? after_component(execroot + strlen("/execroot/")) : NULL;
}

static const char *within_directory(const char *directory, const char *path)
{
    return directory != NULL && starts_with(path, directory) ? path + strlen(directory) : NULL;
}

/* The compiler may have been given the directory through a symbolic link. */
static const char *within_real_directory(const struct source_root *root, const char *path)
{
    char real_path[PATH_MAX];
    const char *found = within_directory(root->directory, path);

    if (found != NULL || root->directory == NULL || realpath(path, real_path) == NULL)
        return found;
    found = within_directory(root->directory, real_path);
    return found != NULL ? arena_string(root->arena, found, strlen(found)) : NULL;
}

/* A relative path comes from -ffile-prefix-map and its like, which distributions use for their libraries too. */
const char *source_root_locate(const struct source_root *root, const struct frame *frame)
{
    if (frame->file == NULL || frame_is_library(frame))
        return NULL;
    LIST_FOR_EACH (marker, root->options->fullpath_after) {
        const char *found = **marker != '\0' ? strstr(frame->file, *marker) : NULL;

        if (found != NULL)
            return source_root_normalise(root->arena, found + strlen(*marker) + strspn(found + strlen(*marker), "/"));
    }

    const char *path = source_root_normalise(root->arena, frame->file), *of_bazel = within_execroot(path);

    if (of_bazel == NULL && path[0] == '/')
        return within_real_directory(root, path);
    if (of_bazel != NULL)
        path = of_bazel;
    /* Bazel keeps other repositories under external, and generated files under bazel-out. */
    return frame_is_packaged(frame) || starts_with(path, "../") || starts_with(path, "bazel-out/") ||
                   (of_bazel != NULL && starts_with(path, "external/"))
               ? NULL
               : path;
}

static const char *as_directory(struct arena *arena, const char *path)
{
    return path != NULL && path[0] == '/' ? source_root_normalise(arena, arena_format(arena, "%s/", path)) : NULL;
}

/* The nearest directory at or above `path` that has a .git, or NULL. In a submodule or a work tree that is a file. */
static const char *find_checkout(struct arena *arena, const char *path)
{
    char *directory = arena_string(arena, path, strlen(path));

    for (char *slash; (slash = strrchr(directory, '/')) != NULL && slash > directory;) {
        *slash = '\0';
        if (access(arena_format(arena, "%s/.git", directory), F_OK) == 0)
            return as_directory(arena, directory);
    }
    return NULL;
}

static const char *headline_source(const struct record *record)
{
    const char *file = record_is_finding(record) ? stack_headline_frame(record->stack)->file : NULL;

    return file != NULL && file[0] == '/' ? file : NULL;
}

static bool holds_a_finding(const struct source_root *root, const struct report *report)
{
    LIST_FOR_EACH (entry, report->records) {
        const char *file = headline_source(*entry);

        if (file != NULL && within_real_directory(root, source_root_normalise(root->arena, file)) != NULL)
            return true;
    }
    return false;
}

struct source_root source_root_find(struct arena *arena, const struct report *report, const struct options *options)
{
    char here[PATH_MAX];
    const char *working =
        as_directory(arena, options->origin_directory != NULL ? options->origin_directory : getcwd(here, sizeof here));
    const char *largest = NULL;

    LIST_FOR_EACH (entry, report->records)
        largest = headline_source(*entry) != NULL ? headline_source(*entry) : largest;

    const char *const candidates[] = {
        working != NULL ? find_checkout(arena, working) : NULL,
        as_directory(arena, getenv("GITHUB_WORKSPACE")),
        as_directory(arena, getenv("CI_PROJECT_DIR")),
        largest != NULL ? find_checkout(arena, source_root_normalise(arena, largest)) : NULL,
        working != NULL && strcmp(working, "/") != 0 ? working : NULL,
    };

    for (size_t index = 0; index < LENGTH_OF(candidates); index++) {
        const struct source_root root = { arena, options, candidates[index] };

        if (root.directory != NULL && holds_a_finding(&root, report))
            return root;
    }
    return (struct source_root){ arena, options, NULL };
}
