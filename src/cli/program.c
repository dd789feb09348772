#include "cli/program.h"

#include "common/handoff.h"
#include "report/symbols/elf_file.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/statvfs.h>
#include <sys/xattr.h>
#include <unistd.h>

#define DEFAULT_PATH "/bin:/usr/bin"

enum {
    HEAD_SIZE = 256,       /* As much of a #! line as the kernel reads. */
    INTERPRETER_LIMIT = 5, /* As many scripts in a row as it follows. */
};

/* The start of a file. Zeros follow what was read. */
struct head {
    union {
        char text[HEAD_SIZE + 1];
        Elf64_Ehdr elf;
    };
    size_t size;
};

static struct head read_head(const char *path)
{
    struct head head = { .text = "" };
    int descriptor = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);

    if (descriptor >= 0) {
        ssize_t size = read(descriptor, head.text, HEAD_SIZE);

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
    const char *directories = getenv("PATH") != NULL ? getenv("PATH") : DEFAULT_PATH;
    int result = -ENOENT;

    do {
        int length = (int)strcspn(directories, ":");

        if (snprintf(path, PATH_MAX, "%.*s%s/%s", length, directories, length > 0 ? "" : ".", name) < PATH_MAX) {
            int found = check_executable(path);

            if (found == 0)
                return 0;
            if (found == -EACCES && access(path, F_OK) == 0)
                result = found;
        }
        directories += length;
    } while (*directories++ != '\0');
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

static bool gains_privileges(const char *path)
{
    struct stat status;
    struct statvfs file_system;

    if (stat(path, &status) < 0 || (statvfs(path, &file_system) == 0 && (file_system.f_flag & ST_NOSUID) != 0))
        return false;
    return ((status.st_mode & S_ISUID) != 0 && status.st_uid != getuid()) ||
           ((status.st_mode & (S_ISGID | S_IXGRP)) == (S_ISGID | S_IXGRP) && status.st_gid != getgid()) ||
           (getuid() != 0 && getxattr(path, "security.capability", NULL, 0) > 0);
}

static bool holds(const char *bytes, size_t size, const char *text)
{
    return memmem(bytes, size, text, strlen(text)) != NULL;
}

static bool needs_library(const struct elf_file *file, const char *name)
{
    GElf_Shdr header;
    const Elf_Data *names = elf_rawdata(elf_file_find_section(file, ".dynstr", &header), NULL);

    return names != NULL && names->d_buf != NULL && holds(names->d_buf, names->d_size, name);
}

static int check_loader(const struct elf_file *file, struct failure *failure)
{
    size_t size = 0;
    const char *bytes = elf_rawfile(file->elf, &size);
    GElf_Phdr segment;
    int count = 0;

    for (; gelf_getphdr(file->elf, count, &segment) != NULL; count++) {
        if (segment.p_type != PT_INTERP)
            continue;
        if (segment.p_offset <= size && segment.p_filesz <= size - segment.p_offset &&
            holds(bytes + segment.p_offset, segment.p_filesz, "ld-musl"))
            return FAIL(failure, "cannot watch %s: it is linked with musl, and leakscan needs glibc", file->path);
        if (needs_library(file, "libasan.so"))
            return FAIL(failure,
                        "cannot watch %s: it is built with AddressSanitizer, which has its own allocator and leak "
                        "check. Build it without.",
                        file->path);
        return 0;
    }
    /* Left to go on: a file that exec will refuse, one with libleakscan.a in it, and the loader run as a program. */
    if (count == 0 || holds(bytes, size, HANDOFF_HELPER_REPORT) || holds(bytes, size, "--inhibit-rpath"))
        return 0;
    return FAIL(failure,
                "cannot watch %s: it is statically linked, so nothing can be preloaded. Link it dynamically, or with "
                "$(pkg-config --libs --static leakscan).",
                file->path);
}

static int check_elf(const char *path, const Elf64_Ehdr *header, struct failure *failure)
{
    const struct head own = read_head("/proc/self/exe");

    if (header->e_ident[EI_CLASS] == ELFCLASS32 || (own.size > 0 && header->e_machine != own.elf.e_machine))
        return FAIL(failure, "cannot watch %s: it is built for another word size (32-bit) or processor than leakscan",
                    path);
    if (gains_privileges(path))
        return FAIL(failure,
                    "cannot watch %s: it is set-uid, set-gid or has capabilities, so the loader ignores LD_PRELOAD. "
                    "Run a plain copy of it.",
                    path);

    struct arena arena = { 0 };
    struct elf_file *file = elf_file_open(&arena, path);
    int result = file != NULL ? check_loader(file, failure) : 0;

    elf_file_close(file);
    arena_release(&arena);
    return result;
}

/* Returns the interpreter, which lies in `head`; or NULL if this is no script. */
static const char *cut_interpreter(struct head *head)
{
    if (strncmp(head->text, "#!", 2) != 0)
        return NULL;

    char *interpreter = head->text + 2 + strspn(head->text + 2, " \t");

    interpreter[strcspn(interpreter, " \t\n")] = '\0';
    return interpreter;
}

int program_check_watchable(const char *path, struct failure *failure)
{
    struct head heads[INTERPRETER_LIMIT];

    for (size_t depth = 0; depth < INTERPRETER_LIMIT && path != NULL; depth++) {
        heads[depth] = read_head(path);
        if (heads[depth].size >= sizeof(Elf32_Ehdr) && memcmp(heads[depth].text, ELFMAG, SELFMAG) == 0)
            return check_elf(path, &heads[depth].elf, failure);
        path = cut_interpreter(&heads[depth]);
    }
    return 0;
}

bool program_links_glib(const char *path)
{
    struct arena arena = { 0 };
    struct elf_file *file = elf_file_open(&arena, path);
    bool found = needs_library(file, "libglib-2.0.so") || needs_library(file, "libgobject-2.0.so");

    elf_file_close(file);
    arena_release(&arena);
    return found;
}

int program_execute(const char *path, char **argv, struct failure *failure)
{
    (void)execv(path, argv);

    int error = errno;
    struct head head = read_head(path);

    /* execvp() hands the file to the shell, which is right only for text. */
    if (error == ENOEXEC && strlen(head.text) == head.size)
        (void)execvp(path, argv);

    const char *interpreter = cut_interpreter(&head);

    if (interpreter != NULL)
        failure_describe(failure, "cannot execute %s: bad interpreter %s (%s)", path, interpreter, strerror(error));
    else
        failure_describe(failure, "cannot execute %s (%s)", path,
                         error == ENOENT ? "its loader is missing" : strerror(error));
    return STATUS_CANNOT_EXECUTE;
}
