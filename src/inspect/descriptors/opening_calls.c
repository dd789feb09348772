#include "inspect/descriptors/opening_calls.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>

#include "inspect/descriptors/descriptor_notes.h"

static void note_passed_descriptors(struct msghdr *message, const char *function, const struct caller *caller)
{
    for (struct cmsghdr *part = CMSG_FIRSTHDR(message); part != NULL; part = CMSG_NXTHDR(message, part)) {
        if (part->cmsg_level != SOL_SOCKET || part->cmsg_type != SCM_RIGHTS)
            continue;
        for (size_t offset = 0; CMSG_LEN(offset + sizeof(int)) <= part->cmsg_len; offset += sizeof(int)) {
            int descriptor;

            memcpy(&descriptor, CMSG_DATA(part) + offset, sizeof descriptor);
            descriptor_notes_add(descriptor, function, NULL, caller);
        }
    }
}

static void note_two(const int *first, const int *second, const char *function, const struct caller *caller)
{
    descriptor_notes_add(*first, function, NULL, caller);
    descriptor_notes_add(*second, function, NULL, caller);
}

static bool has_failed(enum opening opening, long result)
{
    return opening == OPENS_STREAM || opening == OPENS_STREAM_BY_FIRST || opening == OPENS_DIRECTORY_BY_FIRST
               ? result == 0
               : (int)result < 0;
}

void opening_calls_note(enum opening opening, const char *function, const long arguments[4], long result,
                        const struct caller *caller)
{
    const char *first_path = (const char *)arguments[0];

    switch (has_failed(opening, result) ? OPENS_NOTHING : opening) {
    case OPENS_NOTHING:
        break;
    case OPENS_IF_DUPLICATING:
        if ((int)arguments[1] == F_DUPFD || (int)arguments[1] == F_DUPFD_CLOEXEC)
            descriptor_notes_add((int)result, function, NULL, caller);
        break;
    case OPENS_RESULT:
    case OPENS_RESULT_BY_FIRST:
        descriptor_notes_add((int)result, function, opening == OPENS_RESULT ? NULL : first_path, caller);
        break;
    case OPENS_RESULT_BY_SECOND:
        descriptor_notes_add((int)result, function, (int)arguments[0] == AT_FDCWD ? (const char *)arguments[1] : NULL,
                             caller);
        break;
    case OPENS_PAIR_IN_FIRST:
        note_two((const int *)arguments[0], (const int *)arguments[0] + 1, function, caller);
        break;
    case OPENS_PAIR_IN_FOURTH:
        note_two((const int *)arguments[3], (const int *)arguments[3] + 1, function, caller);
        break;
    case OPENS_FIRST_AND_SECOND:
        note_two((const int *)arguments[0], (const int *)arguments[1], function, caller);
        break;
    case OPENS_STREAM:
    case OPENS_STREAM_BY_FIRST:
        descriptor_notes_add(fileno((FILE *)result), function, opening == OPENS_STREAM ? NULL : first_path, caller);
        break;
    case OPENS_DIRECTORY_BY_FIRST:
        descriptor_notes_add(dirfd((DIR *)result), function, first_path, caller);
        break;
    case OPENS_IN_MESSAGE:
        note_passed_descriptors((struct msghdr *)arguments[1], function, caller);
        break;
    case OPENS_IN_MESSAGES:
        for (int i = 0; i < (int)result; i++)
            note_passed_descriptors(&((struct mmsghdr *)arguments[1])[i].msg_hdr, function, caller);
        break;
    }
}

/* Those that libc has long had no function for, and that programs therefore make by number. */
enum opening opening_calls_of_number(long number)
{
    switch (number) {
    case SYS_openat:
    case SYS_openat2:
        return OPENS_RESULT_BY_SECOND;
    case SYS_pipe2:
        return OPENS_PAIR_IN_FIRST;
    case SYS_accept4:
    case SYS_dup3:
    case SYS_epoll_create1:
    case SYS_eventfd2:
    case SYS_inotify_init1:
    case SYS_io_uring_setup:
    case SYS_memfd_create:
    case SYS_perf_event_open:
    case SYS_pidfd_getfd:
    case SYS_pidfd_open:
    case SYS_signalfd4:
    case SYS_socket:
    case SYS_timerfd_create:
    case SYS_userfaultfd:
        return OPENS_RESULT;
    default:
        return OPENS_NOTHING;
    }
}
