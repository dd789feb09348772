#include "report/destination.h"

#include "common/output_file.h"
#include "common/wildcard.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio_ext.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

/* A byte far beyond any file's end, where the program's own locks are unlikely to be. */
#define LOCK_OFFSET (INT64_MAX - 1)

enum {
    BUFFER_SIZE = 64 * 1024,
    LOCK_RETRY_MS = 2,
    LOCK_RETRY_LIMIT = 30000,
    NEW_FILE_MODE = 0666,
};

struct sink {
    int descriptor;
    bool is_shared;
    bool has_turn;
    int error;
};

static struct flock turn_lock(short type)
{
    return (struct flock){ .l_type = type, .l_whence = SEEK_SET, .l_start = LOCK_OFFSET, .l_len = 1 };
}

/* Processes that inherited one open file would all share a lock from flock(). A record lock (F_SETLK) belongs to the
 * process, so it keeps them apart. It is only a courtesy: the report is written without it rather than late or
 * never. */
static void wait_for_turn(int descriptor)
{
    for (int attempt = 0; attempt < LOCK_RETRY_LIMIT; attempt++) {
        struct flock lock = turn_lock(F_WRLCK);

        if (fcntl(descriptor, F_SETLK, &lock) == 0 || (errno != EAGAIN && errno != EACCES))
            return;
        /* Any other range is the program's own lock, and the program is waiting for us. */
        if (fcntl(descriptor, F_GETLK, &lock) < 0 || (lock.l_type != F_UNLCK && lock.l_start != LOCK_OFFSET))
            return;
        (void)poll(NULL, 0, LOCK_RETRY_MS);
    }
}

static ssize_t write_to_sink(void *cookie, const char *bytes, size_t size)
{
    struct sink *sink = cookie;

    if (sink->is_shared && !sink->has_turn)
        wait_for_turn(sink->descriptor);
    sink->has_turn = sink->is_shared;
    for (size_t done = 0; done < size && sink->error == 0;) {
        ssize_t count = write(sink->descriptor, bytes + done, size - done);

        if (count >= 0)
            done += (size_t)count;
        else if (errno == EAGAIN) /* The program may have made the descriptor non-blocking. */
            (void)poll(&(struct pollfd){ .fd = sink->descriptor, .events = POLLOUT }, 1, -1);
        else if (errno != EINTR)
            sink->error = errno;
    }
    return (ssize_t)size;
}

static int render(struct sink sink, const struct rendering *rendering)
{
    char buffer[BUFFER_SIZE];
    FILE *stream = fopencookie(&sink, "w", (cookie_io_functions_t){ .write = write_to_sink });

    if (stream == NULL)
        return -ENOMEM;
    (void)setvbuf(stream, buffer, _IOFBF, sizeof buffer);
    (void)__fsetlocking(stream, FSETLOCKING_BYCALLER);
    rendering->write(stream, rendering->report, rendering->options);
    if (rendering->write_hint != NULL)
        rendering->write_hint(stream, rendering->report, rendering->options, rendering->json_file);
    (void)fclose(stream);
    if (sink.has_turn) {
        struct flock lock = turn_lock(F_UNLCK);

        (void)fcntl(sink.descriptor, F_SETLK, &lock);
    }
    return -sink.error;
}

int destination_append(int descriptor, const struct rendering *rendering)
{
    return render((struct sink){ .descriptor = descriptor, .is_shared = true }, rendering);
}

static int close_after(int descriptor, int result)
{
    return close(descriptor) < 0 && result == 0 ? -errno : result;
}

static int write_in_place(const char *path, const struct rendering *rendering)
{
    int descriptor = output_file_open(path, true);

    if (descriptor < 0)
        return descriptor;

    int result = destination_append(descriptor, rendering);

    if (result < 0)
        (void)!ftruncate(descriptor, 0);
    return close_after(descriptor, result);
}

static mode_t default_mode(void)
{
    mode_t mask = umask(0);

    (void)umask(mask);
    return NEW_FILE_MODE & ~mask;
}

static int directory_length(const char *path)
{
    return (int)(path_last_component(path) - path);
}

static int write_and_rename(const char *path, mode_t mode, const struct rendering *rendering)
{
    char temporary[PATH_MAX + sizeof ".leakscan-XXXXXX"];

    (void)snprintf(temporary, sizeof temporary, "%.*s.leakscan-XXXXXX", directory_length(path), path);

    int descriptor = mkostemp(temporary, O_CLOEXEC);

    if (descriptor < 0)
        return -errno;
    (void)fchmod(descriptor, mode);

    int result = close_after(descriptor, render((struct sink){ .descriptor = descriptor }, rendering));

    if (result == 0 && rename(temporary, path) < 0)
        result = -errno;
    if (result < 0)
        (void)unlink(temporary);
    return result;
}

int destination_replace(const char *path, const struct rendering *rendering)
{
    char real_path[PATH_MAX];
    struct stat status;

    if (output_file_is_planted(path))
        return -EPERM;
    if (lstat(path, &status) < 0)
        return write_and_rename(path, default_mode(), rendering);
    if (realpath(path, real_path) == NULL || stat(real_path, &status) < 0 || !S_ISREG(status.st_mode))
        return write_in_place(path, rendering);

    int result = write_and_rename(real_path, status.st_mode & ACCESSPERMS, rendering);

    /* The file may be writable where its directory is not. Or it may be a mount point, as a file bound into a container
     * is, and then rename() fails with EBUSY. */
    if (result == -EACCES || result == -EPERM || result == -EROFS || result == -EBUSY)
        result = write_in_place(path, rendering);
    if (result < 0)
        (void)unlink(real_path);
    return result;
}

int destination_check(const char *path)
{
    char directory[PATH_MAX + 1];
    struct stat status;
    bool exists = stat(path, &status) == 0;

    if (output_file_is_planted(path))
        return -EPERM;
    if (exists && S_ISDIR(status.st_mode))
        return -EISDIR;
    if (exists && access(path, W_OK) == 0)
        return 0;
    (void)snprintf(directory, sizeof directory, "%.*s.", directory_length(path), path);
    return access(directory, W_OK | X_OK) == 0 ? 0 : -errno;
}
