#include "report/base/file_opener.h"

#include "platform/cpu.h"
#include "report/base/descriptor_passing.h"

#include <dirent.h>
#include <fcntl.h>
#include <grp.h>
#include <linux/capability.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/sendfile.h>
#include <sys/socket.h>
#include <sys/vfs.h>
#include <unistd.h>

#define OPEN_FLAGS (O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY)

enum {
    FUSE_MAGIC = 0x65735546, /* FUSE_SUPER_MAGIC in linux/magic.h. */
    OPENAT2_IN_ROOT = 0x10,  /* RESOLVE_IN_ROOT in linux/openat2.h. */
    MOST_COPIED_BYTES = 1 << 30,
};

/* Reading a FIFO, a device or a file such as /proc/kmsg can block. The first two are not regular, and the last has a
 * size of 0. */
static bool is_plain(const struct stat *status)
{
    return S_ISREG(status->st_mode) && status->st_size > 0;
}

static int keep_if_plain(int descriptor, struct opened_file *file)
{
    if (descriptor < 0 || (fstat(descriptor, &file->status) == 0 && is_plain(&file->status)))
        return descriptor;
    (void)close(descriptor);
    return -1;
}

/* Opening a FIFO or a device could do something, so the file is looked at first, and again once it is open. */
int file_opener_open(const char *path, struct opened_file *file)
{
    if (stat(path, &file->status) < 0 || !is_plain(&file->status))
        return -1;
    if (realpath(path, file->real_path) == NULL)
        (void)snprintf(file->real_path, sizeof file->real_path, "%s", path);
    return keep_if_plain(openat(AT_FDCWD, path, OPEN_FLAGS), file);
}

/* For a caller who may not chroot. With RESOLVE_IN_ROOT, openat2() keeps "/", ".." and links inside `root`. O_PATH
 * finds the file without opening it, so it can be looked at first. `how` is a struct open_how: flags, mode, resolve. */
static int open_in_root(int root, const char *path, struct opened_file *file)
{
    const uint64_t how[] = { O_PATH | O_CLOEXEC, 0, OPENAT2_IN_ROOT };
    const int place = (int)syscall(SYS_openat2, root, path, how, sizeof how);
    char link[sizeof "/proc/self/fd/2147483647"];

    if (place < 0)
        return -1;
    (void)snprintf(link, sizeof link, "/proc/self/fd/%d", place);

    const int descriptor = file_opener_open(link, file);
    const ssize_t length = readlink(link, file->real_path, sizeof file->real_path - 1);
    file->real_path[length > 0 ? length : 0] = '\0';
    (void)close(place);
    return descriptor;
}

/* A FUSE file is served by a process, which can make each read wait for ever. The parent has a deadline for our answer
 * but none for its own reads, so it gets a copy in memory. */
static int copy_if_served(int descriptor, const struct opened_file *file)
{
    struct statfs file_system;

    if (descriptor < 0 || (fstatfs(descriptor, &file_system) == 0 && file_system.f_type != FUSE_MAGIC))
        return descriptor;

    int copy = file->status.st_size <= MOST_COPIED_BYTES ? memfd_create("copy", MFD_CLOEXEC) : -1;
    if (copy >= 0 && (sendfile(copy, descriptor, NULL, (size_t)file->status.st_size) != file->status.st_size ||
                      lseek(copy, 0, SEEK_SET) != 0)) {
        (void)close(copy);
        copy = -1;
    }
    (void)close(descriptor);
    return copy;
}

/* The process chooses the paths, and could name /proc/self/fd/N to reach a file that the caller has open. */
static void close_other_descriptors(int socket, int root)
{
    DIR *descriptors = opendir("/proc/self/fd");

    for (const struct dirent *entry; descriptors != NULL && (entry = readdir(descriptors)) != NULL;) {
        const int number = (int)strtol(entry->d_name, NULL, 10);

        if (entry->d_name[0] != '.' && number != socket && number != root && number != dirfd(descriptors))
            (void)close(number);
    }
    if (descriptors != NULL)
        (void)closedir(descriptors);
}

static bool keep_capabilities(uint64_t kept)
{
    struct __user_cap_header_struct header = { .version = _LINUX_CAPABILITY_VERSION_3 };
    struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3] = { 0 };

    if (syscall(SYS_capget, &header, sets) < 0)
        return false;
    for (size_t half = 0; half < _LINUX_CAPABILITY_U32S_3; half++) {
        sets[half].effective &= (uint32_t)(kept >> 32 * half);
        sets[half].permitted = sets[half].effective;
    }
    return syscall(SYS_capset, &header, sets) == 0;
}

/* A caller other than root cannot change users, and reads as itself. */
static bool take_rights(const struct file_rights *rights)
{
    if (geteuid() != 0)
        return true;
    if ((setgroups(rights->group_count, rights->groups) < 0 ||
         setresgid(rights->group, rights->group, rights->group) < 0 ||
         setresuid(rights->user, rights->user, rights->user) < 0) &&
        rights->user != 0)
        return false;
    return keep_capabilities(rights->user == 0 ? rights->capabilities : 0);
}

/* Returns the directory that open_in_root() must be given, or -1 if our own root will do. */
static int enter_root(int root)
{
    const uint64_t how[] = { O_PATH, 0, 0 };
    struct stat theirs, ours;

    if (root < 0 || (fchdir(root) == 0 && chroot(".") == 0))
        return -1;

    const int probe = (int)syscall(SYS_openat2, root, ".", how, sizeof how);
    if (probe >= 0)
        (void)close(probe);
    else if (fstat(root, &theirs) == 0 && stat("/", &ours) == 0 && theirs.st_dev == ours.st_dev &&
             theirs.st_ino == ours.st_ino)
        return -1;
    return root;
}

void file_opener_serve(int socket, const struct file_rights *rights)
{
    char path[PATH_MAX + 1];
    int root = rights != NULL ? rights->root : -1;

    close_other_descriptors(socket, root);
    root = enter_root(root);
    if (chdir("/") < 0 || (rights != NULL && !take_rights(rights)))
        _exit(EXIT_FAILURE);
    (void)prctl(PR_SET_DUMPABLE, 0);
    (void)prctl(PR_SET_PDEATHSIG, SIGKILL);
    for (ssize_t length; (length = recv(socket, path, sizeof path - 1, 0)) > 0;) {
        struct opened_file file = { 0 };

        path[length] = '\0';

        const int descriptor =
            copy_if_served(root >= 0 ? open_in_root(root, path, &file) : file_opener_open(path, &file), &file);
        (void)descriptor_send(socket, descriptor, &file, sizeof file);
        if (descriptor >= 0)
            (void)close(descriptor);
    }
    _exit(EXIT_SUCCESS);
}
