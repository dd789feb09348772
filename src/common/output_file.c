#include "common/output_file.h"

#include "common/bounded_text.h"
#include "common/environment.h"
#include "common/wildcard.h"
#include "platform/platform.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    READER_WAIT_STEP_MS = 10,
    READER_WAIT_STEPS = 200,
    DESCRIPTOR_DIGITS_LIMIT = 9,
};

/* Returns the length of the code that starts with the % at `text`, or 0 if it is none. */
static size_t code_length(const char *text)
{
    if (text[1] != '\0' && strchr("pne%", text[1]) != NULL)
        return 2;
    if (text[1] != 'q' || text[2] != '{' || text[3] == '}')
        return 0;

    const char *brace = strchr(text, '}');

    return brace != NULL ? (size_t)(brace - text) + 1 : 0;
}

bool output_file_pattern_is_valid(const char *pattern)
{
    for (; (pattern = strchr(pattern, '%')) != NULL; pattern += code_length(pattern)) {
        if (code_length(pattern) == 0)
            return false;
    }
    return true;
}

bool output_file_uses(const char *pattern, char code)
{
    for (; (pattern = strchr(pattern, '%')) != NULL && code_length(pattern) != 0; pattern += code_length(pattern)) {
        if (pattern[1] == code)
            return true;
    }
    return false;
}

static int add_variable(struct bounded_text *text, char *const *environment, const char *name, size_t length)
{
    const char *value = environment_find(environment, name, length);

    if (value == NULL)
        return -ENOENT;
    bounded_text_add(text, value);
    return 0;
}

static int add_code(struct bounded_text *text, const char *code, const struct output_file_context *context)
{
    if (code_length(code) == 0)
        return -EINVAL;
    if (code[1] == 'q')
        return add_variable(text, context->environment, code + strlen("%q{"), code_length(code) - strlen("%q{}"));
    if (code[1] == 'p')
        bounded_text_add_number(text, (uint64_t)context->pid);
    else if (code[1] == 'n')
        bounded_text_add_number(text, context->sequence);
    else if (code[1] == 'e')
        bounded_text_add(text, context->program != NULL ? path_last_component(context->program) : "unknown");
    else
        bounded_text_add(text, "%");
    return 0;
}

static int prepend_directory(struct bounded_text *text, const char *directory)
{
    size_t length = strlen(directory);

    if (length + 1 + text->length >= text->capacity)
        return -ENAMETOOLONG;
    memmove(text->data + length + 1, text->data, text->length + 1);
    memcpy(text->data, directory, length);
    text->data[length] = '/';
    return 0;
}

int output_file_expand(const char *pattern, const struct output_file_context *context, char path[PATH_MAX])
{
    struct bounded_text text = bounded_text_start(path, PATH_MAX);

    while (*pattern != '\0') {
        size_t length = strcspn(pattern, "%");

        bounded_text_add_bytes(&text, pattern, length);
        pattern += length;
        if (*pattern == '%') {
            int result = add_code(&text, pattern, context);

            if (result < 0)
                return result;
            pattern += code_length(pattern);
        }
    }
    if (text.overflowed)
        return -ENAMETOOLONG;
    /* Decided after expansion, since a variable may supply the leading slash. */
    return path[0] != '/' && context->directory != NULL ? prepend_directory(&text, context->directory) : 0;
}

int output_file_named_descriptor(const char *path)
{
    const char *name = path_last_component(path);
    size_t directory_length = (size_t)(name - path);
    size_t digits = strspn(name, "0123456789");
    int descriptor = 0;

    if (strcmp(path, "/dev/stdout") == 0)
        return STDOUT_FILENO;
    if (strcmp(path, "/dev/stderr") == 0)
        return STDERR_FILENO;
    if (!(directory_length == strlen("/dev/fd/") && strncmp(path, "/dev/fd/", directory_length) == 0) &&
        !(directory_length == strlen("/proc/self/fd/") && strncmp(path, "/proc/self/fd/", directory_length) == 0))
        return -1;
    if (digits == 0 || digits > DESCRIPTOR_DIGITS_LIMIT || name[digits] != '\0')
        return -1;
    for (; *name != '\0'; name++)
        descriptor = descriptor * 10 + (*name - '0');
    return descriptor;
}

static int get_status(const char *path, int flags, struct stat *status)
{
    *status = (struct stat){ 0 };
    return (int)SYSCALL(newfstatat, AT_FDCWD, path, status, flags);
}

/* In a directory that anyone can write to, an entry is trusted only if it belongs to us or to the directory's owner,
 * and has no second hard link. The sysctls fs.protected_symlinks, fs.protected_regular and fs.protected_hardlinks guard
 * against the same traps, but may be off. */
static bool entry_is_planted(const char *path, const struct stat *entry)
{
    char directory_path[PATH_MAX];
    struct bounded_text text = bounded_text_start(directory_path, sizeof directory_path);
    struct stat directory;
    bool has_other_names = !S_ISDIR(entry->st_mode) && entry->st_nlink > 1;

    if (entry->st_uid == SYSCALL(geteuid) && !has_other_names)
        return false;
    bounded_text_add_bytes(&text, path, (size_t)(path_last_component(path) - path));
    bounded_text_add(&text, ".");
    if (get_status(directory_path, 0, &directory) < 0)
        return true;
    return (directory.st_mode & S_IWOTH) != 0 && (has_other_names || entry->st_uid != directory.st_uid);
}

bool output_file_is_planted(const char *path)
{
    struct stat entry;

    return get_status(path, AT_SYMLINK_NOFOLLOW, &entry) == 0 && entry_is_planted(path, &entry);
}

/* Opening a FIFO for writing blocks until it has a reader, which could hang the program. With O_NONBLOCK it fails with
 * ENXIO instead, and is tried again for two seconds. */
static int open_without_hanging(const char *path, int flags)
{
    for (int step = 0;; step++) {
        const int descriptor = (int)SYSCALL(
            openat, AT_FDCWD, path, flags | O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC | O_NOCTTY | O_NONBLOCK, 0666);
        struct stat entry;

        if (descriptor >= 0)
            SYSCALL(fcntl, descriptor, F_SETFL, O_APPEND);
        if (descriptor != -ENXIO || step == READER_WAIT_STEPS || get_status(path, 0, &entry) < 0 ||
            !S_ISFIFO(entry.st_mode))
            return descriptor;
        platform_sleep(READER_WAIT_STEP_MS * NS_PER_MS);
    }
}

static int check_and_empty(int descriptor, const char *path, bool is_link, bool truncate)
{
    struct stat opened = { 0 };
    const int result = (int)SYSCALL(newfstatat, descriptor, "", &opened, AT_EMPTY_PATH);

    if (result < 0)
        return result;
    /* Checked again on the open file, since the entry may have appeared after the first look. An empty file with one
     * name is let through: it is the one just made, on a file system that maps its owner to another user. */
    if (!is_link && (opened.st_size > 0 || opened.st_nlink > 1) && entry_is_planted(path, &opened))
        return -EPERM;
    return truncate && S_ISREG(opened.st_mode) ? (int)SYSCALL(ftruncate, descriptor, 0) : 0;
}

int output_file_open(const char *path, bool truncate)
{
    struct stat entry;
    bool exists = get_status(path, AT_SYMLINK_NOFOLLOW, &entry) == 0;
    bool is_link = exists && S_ISLNK(entry.st_mode);

    if (exists && entry_is_planted(path, &entry))
        return -EPERM;

    int descriptor = open_without_hanging(path, is_link ? 0 : O_NOFOLLOW);

    if (descriptor < 0)
        return descriptor;

    /* A name such as /dev/stdout is never emptied: the file behind it belongs to whoever redirected it. */
    int result = check_and_empty(descriptor, path, is_link, truncate && output_file_named_descriptor(path) < 0);

    if (result < 0)
        SYSCALL(close, descriptor);
    return result < 0 ? result : descriptor;
}
