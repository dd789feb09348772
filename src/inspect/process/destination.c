#include "inspect/process/destination.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/message.h"
#include "common/options/socket_address.h"
#include "common/output_file.h"
#include "inspect/process/message_write.h"
#include "inspect/process/process.h"
#include "track/program/settings.h"

/* Out of the way of the numbers that programs expect to get, and below the size of a select() set. */
enum {
    HIGHEST_COPY = 1023,
    COPIES_KEPT = 8
};

struct kept_file {
    bool is_known;
    bool is_pipe;
    int copy;     /* Or -1. */
    int original; /* The program's own number for it, or -1. */
    dev_t device;
    ino_t inode;
};

static struct kept_file errors, log_target;
static pid_t begun_log_id; /* The process whose own log, one with %p in its name, has been emptied. */

static int copy_out_of_the_way(int descriptor)
{
    struct rlimit limit = { 0 };

    SYSCALL(prlimit64, 0, RLIMIT_NOFILE, NULL, &limit);

    long lowest = (long)lower_of(limit.rlim_cur, HIGHEST_COPY + 1) - COPIES_KEPT;
    long copy = SYSCALL(fcntl, descriptor, F_DUPFD_CLOEXEC, lowest > STDERR_FILENO ? lowest : STDERR_FILENO + 1);
    return copy < 0 ? -1 : (int)copy;
}

static void keep(struct kept_file *file, int descriptor, bool is_programs)
{
    struct stat status = { 0 };

    if (platform_get_status(descriptor, &status))
        *file = (struct kept_file){ .is_known = true,
                                    .is_pipe = is_programs && (S_ISFIFO(status.st_mode) || S_ISSOCK(status.st_mode)),
                                    .copy = copy_out_of_the_way(descriptor),
                                    .original = is_programs ? descriptor : -1,
                                    .device = status.st_dev,
                                    .inode = status.st_ino };
}

static bool is_same(const struct kept_file *file, int descriptor)
{
    struct stat status = { 0 };

    return file->is_known && platform_get_status(descriptor, &status) && status.st_dev == file->device &&
           status.st_ino == file->inode;
}

/* A seccomp filter may allow writes to some descriptors only, and may forbid the fstat that is_same() needs. Then we
 * trust our copy, whose number the program is unlikely to reach. We trust the original only if the filter also keeps
 * the program from opening a file that would take its number. */
static bool can_use(const struct kept_file *file, int descriptor)
{
    if (!file->is_known || descriptor < 0 || !platform_filter_lets_through(SYS_write, (long[6]){ descriptor, 0, 1 }))
        return false;
    if (platform_filter_lets_through(SYS_newfstatat, (long[6]){ descriptor, 0, 0, AT_EMPTY_PATH }))
        return is_same(file, descriptor);
    return descriptor == file->copy || !platform_filter_lets_through(SYS_openat, (long[6]){ AT_FDCWD, 0, O_WRONLY });
}

static int descriptor_of(const struct kept_file *file)
{
    return can_use(file, file->copy) ? file->copy : can_use(file, file->original) ? file->original : -1;
}

static int open_log_file(pid_t id, uint32_t sequence, bool truncate, char path[PATH_MAX])
{
    const struct output_file_context context = { id, sequence, settings.program_path, settings.environment,
                                                 settings.options.origin_directory };
    int result = output_file_expand(settings.options.log_file, &context, path);

    return result < 0 ? result : output_file_open(path, truncate);
}

static void describe_log_failure(struct bounded_text *text, int error, const char *consequence)
{
    char what[WARNING_BYTES / 2];
    struct bounded_text name = bounded_text_start(what, sizeof what);

    bounded_text_add(&name, "cannot write the log file ");
    message_add_printable(&name, settings.options.log_file);
    message_compose(text, what, error, consequence);
}

/* It is opened now so that it can still be written after the process has dropped its privileges. */
static void keep_log_file(bool is_new_run)
{
    char path[PATH_MAX];
    int descriptor = open_log_file(process.id, 0, is_new_run, path);

    if (descriptor >= 0) {
        keep(&log_target, descriptor, false);
        SYSCALL(close, descriptor);
    } else if (is_new_run) {
        struct bounded_text text = bounded_text_start(path, sizeof path);

        describe_log_failure(&text, descriptor, "check that its directory exists and is yours to write in.");
        settings_refuse(path);
    }
}

/* Each program that is watched makes a connection of its own, and its forked children share that. */
static void keep_log_socket(bool is_new_run)
{
    char message[WARNING_BYTES];
    struct bounded_text text = bounded_text_start(message, sizeof message);
    const int descriptor = socket_address_connect(settings.options.log_socket);

    if (descriptor >= 0) {
        keep(&log_target, descriptor, false);
        SYSCALL(close, descriptor);
        return;
    }
    bounded_text_add(&text, "cannot connect to ");
    message_compose(&text, settings.options.log_socket, descriptor,
                    is_new_run ? "start the listener first." : "the report goes to stderr instead.");
    if (is_new_run)
        settings_refuse(message);
    message_write(STDERR_FILENO, message);
}

void destination_set_up(bool is_new_run)
{
    const struct options *options = &settings.options;

    keep(&errors, STDERR_FILENO, true);
    if (options->log_socket != NULL) {
        keep_log_socket(is_new_run);
    } else if (options->log_file != NULL) {
        if (!output_file_uses(options->log_file, 'n') &&
            (settings.is_first_process || !output_file_uses(options->log_file, 'p')))
            keep_log_file(is_new_run);
    } else if (options->log_fd != STDERR_FILENO && options->log_fd != OPTIONS_NO_LOG) {
        keep(&log_target, options->log_fd, true);
        if (!log_target.is_known && is_new_run)
            settings_refuse("the descriptor that log-fd names is not open; open it for the program, or use log-file.");
    }
}

void destination_let_go_of_pipes(void)
{
    struct kept_file *files[] = { &errors, &log_target };

    for (size_t i = 0; i < COUNT_OF(files); i++) {
        if (files[i]->is_pipe && is_same(files[i], files[i]->copy))
            SYSCALL(close, files[i]->copy);
        if (files[i]->is_pipe)
            files[i]->copy = -1;
    }
}

void destination_hold_pipes(void)
{
    struct kept_file *files[] = { &errors, &log_target };

    for (size_t i = 0; i < COUNT_OF(files); i++)
        if (!is_same(files[i], files[i]->copy) && is_same(files[i], files[i]->original))
            files[i]->copy = copy_out_of_the_way(files[i]->original);
}

bool destination_owns(int descriptor)
{
    return (descriptor == errors.copy && is_same(&errors, descriptor)) ||
           (descriptor == log_target.copy && is_same(&log_target, descriptor));
}

int destination_for_errors(void)
{
    /* LeakSanitizer writes to whatever stderr is by then, and tests redirect it to read a child's report. */
    const long flags = settings.options.lsan.is_imitated ? SYSCALL(fcntl, STDERR_FILENO, F_GETFL) : -1;

    return flags >= 0 && (flags & O_ACCMODE) != O_RDONLY ? STDERR_FILENO : descriptor_of(&errors);
}

int destination_for_log(void)
{
    const char *pattern = settings.options.log_file;
    struct stat status = { 0 };
    int descriptor = descriptor_of(&log_target);

    if (pattern == NULL)
        return descriptor >= 0 ? descriptor : destination_for_errors();
    if (process.is_forked && output_file_uses(pattern, 'p'))
        return -1;
    /* A log that was deleted is made again. */
    return platform_get_status(descriptor, &status) && (status.st_nlink > 0 || !S_ISREG(status.st_mode)) ? descriptor
                                                                                                         : -1;
}

static bool is_child(void)
{
    return !settings.is_first_process || process.is_forked;
}

bool destination_spares_stderr(void)
{
    return is_child() && (settings.options.log_file != NULL || log_target.is_known);
}

/* A name with %n is one report's alone, and one with %p is one child's. Such a file may be left from an earlier run, so
 * it is emptied at its first use. */
static int open_own_log(uint32_t sequence, char path[PATH_MAX])
{
    const char *pattern = settings.options.log_file;
    const bool is_new = (sequence != 0 && output_file_uses(pattern, 'n')) ||
                        (output_file_uses(pattern, 'p') && is_child() && begun_log_id != process.id);

    begun_log_id = process.id;
    return open_log_file(process.id, sequence, is_new, path);
}

static NOINLINE int open_log_of(pid_t id)
{
    char path[PATH_MAX];

    return id == process.id ? open_own_log(0, path) : open_log_file(id, 0, false, path);
}

void destination_write_log(const char *bytes, size_t size_bytes)
{
    const int kept = process.id != 0 ? destination_for_log() : STDERR_FILENO;
    const int opened = kept < 0 && settings.options.log_file != NULL ? open_log_of(process.id) : -1;

    message_write_bytes(kept >= 0 ? kept : opened, bytes, size_bytes);
    if (opened >= 0)
        SYSCALL(close, opened);
}

static bool tell_log_file(const char *message, pid_t id)
{
    const int descriptor = open_log_of(id);

    if (descriptor >= 0) {
        message_write(descriptor, message);
        SYSCALL(close, descriptor);
    }
    return descriptor >= 0;
}

static void tell_stderr(const char *message)
{
    message_write(process.id != 0 ? destination_for_errors() : STDERR_FILENO, message);
}

/* A line of text would corrupt a log in any other format. */
void destination_tell_log(const char *message, pid_t id)
{
    const struct options *options = &settings.options;
    const bool is_own = options->log_file == NULL || !output_file_uses(options->log_file, 'p') || id == process.id;
    const int kept = process.id != 0 ? destination_for_log() : options->log_file == NULL ? options->log_fd : -1;

    if (options_main_format(options) != FORMAT_TEXT || !options_want_main_report(options))
        tell_stderr(message);
    else if (kept >= 0 && is_own)
        message_write(kept, message);
    else if (options->log_file == NULL || !tell_log_file(message, id))
        tell_stderr(message);
}

void destination_tell(const char *message)
{
    if (destination_spares_stderr())
        destination_tell_log(message, (pid_t)SYSCALL(getpid));
    else
        tell_stderr(message);
}

int destination_open_log_file(uint32_t sequence, struct warnings *warnings)
{
    char path[PATH_MAX];
    const int descriptor = open_own_log(sequence, path);

    if (descriptor >= 0)
        return descriptor;

    struct bounded_text text = bounded_text_start(path, sizeof path);
    describe_log_failure(&text, descriptor, "the report goes to stderr instead.");
    warnings_add_text(warnings, path);
    return -1;
}
