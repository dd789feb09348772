#include "platform/files.h"

#include <errno.h>
#include <fcntl.h>

#include "platform/system_calls.h"

int platform_open(const char *path, int flags)
{
    return (int)SYSCALL(openat, AT_FDCWD, path, flags | O_CLOEXEC | O_NOCTTY);
}

long platform_read_file(const char *path, char *text, size_t capacity)
{
    int descriptor = platform_open(path, O_RDONLY);

    text[0] = '\0';
    if (descriptor < 0)
        return descriptor;
    long length = SYSCALL(read, descriptor, text, capacity - 1);
    SYSCALL(close, descriptor);
    if (length > 0)
        text[length] = '\0';
    return length;
}

int platform_write_all(int descriptor, const void *bytes, size_t size_bytes)
{
    for (size_t done = 0; done < size_bytes;) {
        long written = SYSCALL(write, descriptor, (const char *)bytes + done, size_bytes - done);

        if (written > 0)
            done += (size_t)written;
        else if (written != -EINTR)
            return written < 0 ? (int)written : -EIO;
    }
    return 0;
}

bool platform_get_status(int descriptor, struct stat *status)
{
    return descriptor >= 0 && SYSCALL(newfstatat, descriptor, "", status, AT_EMPTY_PATH) == 0;
}
