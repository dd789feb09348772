#include "cli/program.h"

#include "common/handoff.h"
#include "common/path_search.h"
#include "report/symbols/elf_file.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* The start of a file. Zeros follow what was read. */
struct head {
    char text[PROGRAM_HEAD_BYTES + 1];
    size_t size;
};

static struct head read_head(const char *path)
{
    struct head head = { .text = "" };
    int descriptor = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);

    if (descriptor >= 0) {
        ssize_t size = read(descriptor, head.text, PROGRAM_HEAD_BYTES);

        head.size = size > 0 ? (size_t)size : 0;
        (void)close(descriptor);
    }
    return head;
}

/* Returns 0 or a negative errno. */
static int check_executable(const char *path)
{
    struct stat status;

    if (stat(path, &status) < 0)
        return -errno;
    if (S_ISDIR(status.st_mode))
        return -EISDIR;
    return S_ISREG(status.st_mode) && eaccess(path, X_OK) == 0 ? 0 : -EACCES;
}

static int search_path(const char *name, char path[PATH_MAX])
{
    const char *directories = path_search_directories();
    char candidate[PATH_MAX];
    int result = -ENOENT;

    while (path_search_next(&directories, name, candidate)) {
        /* A bare name would be searched for again. */
        if (snprintf(path, PATH_MAX, "%s%s", strchr(candidate, '/') != NULL ? "" : "./", candidate) >= PATH_MAX)
            continue;

        const int found = check_executable(path);
        if (found == 0)
            return 0;
        if (found == -EACCES && access(path, F_OK) == 0)
            result = found;
    }
    return result;
}

int program_find(const char *name, char path[PATH_MAX], struct failure *failure)
{
    bool has_directory = strchr(name, '/') != NULL;
    int result = -ENAMETOOLONG;

    if (!has_directory)
        result = search_path(name, path);
    else if (snprintf(path, PATH_MAX, "%s", name) < PATH_MAX)
        result = check_executable(path);
    if (result == 0)
        return 0;
    if (result != -ENOENT && result != -ENOTDIR) {
        failure_describe(failure, "cannot execute %s (%s)", name, strerror(-result));
        return STATUS_CANNOT_EXECUTE;
    }
    if (!has_directory && check_executable(name) == 0)
        failure_describe(failure, "%s: not found in PATH; did you mean ./%s?", name, name);
    else
        failure_describe(failure, "%s: not found%s", name, has_directory ? "" : " in PATH");
    return STATUS_NOT_FOUND;
}

static bool needs_library(const struct elf_file *file, const char *name)
{
    GElf_Shdr header;
    const Elf_Data *names = elf_rawdata(elf_file_find_section(file, ".dynstr", &header), NULL);

    return names != NULL && names->d_buf != NULL && memmem(names->d_buf, names->d_size, name, strlen(name)) != NULL;
}

struct program_nature program_examine(const char *path, struct failure *failure)
{
    char interpreter[PROGRAM_HEAD_BYTES];
    const struct program_nature nature = program_file_examine(AT_FDCWD, path, interpreter);

    failure_describe(failure, "cannot watch %s: %s", interpreter[0] != '\0' ? interpreter : path,
                     program_kind_explain(nature.kind));
    return nature;
}

bool program_links_glib(const char *path)
{
    struct arena arena = { 0 };
    struct elf_file *file = elf_file_open(&arena, NULL, path);
    bool found = needs_library(file, "libglib-2.0.so") || needs_library(file, "libgobject-2.0.so");

    elf_file_close(file);
    arena_release(&arena);
    return found;
}

bool program_is_in_go(const char *path)
{
    struct arena arena = { 0 };
    struct elf_file *file = elf_file_open(&arena, NULL, path);
    GElf_Shdr header;
    bool found = elf_file_find_section(file, ".note.go.buildid", &header) != NULL;

    elf_file_close(file);
    arena_release(&arena);
    return found;
}

int program_execute(const char *path, char **argv, struct failure *failure)
{
    (void)execv(path, argv);

    int error = errno;
    struct head head = read_head(path);

    /* execvp() hands a file that the kernel refuses with ENOEXEC to /bin/sh. That is right only for text, which is
     * taken to be a file whose head has no NUL. */
    if (error == ENOEXEC && strlen(head.text) == head.size)
        (void)execvp(path, argv);

    const char *interpreter = program_file_cut_interpreter(head.text);

    if (interpreter != NULL)
        failure_describe(failure, "cannot execute %s: bad interpreter %s (%s)", path, interpreter, strerror(error));
    else
        failure_describe(failure, "cannot execute %s (%s)", path,
                         error == ENOENT ? "its loader is missing" : strerror(error));
    return STATUS_CANNOT_EXECUTE;
}
