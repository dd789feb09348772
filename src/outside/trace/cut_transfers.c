#include "outside/trace/cut_transfers.h"

#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "common/call_hint.h"
#include "common/task_path.h"
#include "outside/trace/detour_place.h"

enum {
    MOST_PIECES = 64, /* They go on the thread's stack, where no more room is certain than a signal would take. */
    INFO_BYTES = 256,
    STACK_ALIGNMENT = 16,
    MEMORY_DEVICES = 1, /* The major number of /dev/zero, /dev/random and /dev/urandom, whose minor ones follow. */
    ENDLESS_DEVICES = 1 << 5 | 1 << 8 | 1 << 9,
    LARGEST_TRANSFER_BYTES = 0x7ffff000, /* The kernel's MAX_RW_COUNT. */
};

/* What is put below the red zone. */
struct rest {
    struct rest_frame frame;
    struct msghdr message;
    struct iovec pieces[MOST_PIECES];
};

/* Whether a short count can only mean that the call was interrupted. To a file it means a full disk. */
static bool would_have_waited(const struct target *target, const struct held_thread *thread, int descriptor)
{
    char path[TASK_PATH_BYTES], info[INFO_BYTES] = "";
    struct bounded_text text = task_path(path, target->id, thread->id, "fdinfo/");
    struct stat status;

    bounded_text_add_number(&text, (uint64_t)descriptor);
    platform_read_file(path, info, sizeof info);
    text = task_path(path, target->id, thread->id, "fd/");
    bounded_text_add_number(&text, (uint64_t)descriptor);

    const char *flags = strstr(info, "flags:");

    return flags != NULL && !(strtol(flags + strlen("flags:"), NULL, 8) & O_NONBLOCK) && stat(path, &status) == 0 &&
           (S_ISSOCK(status.st_mode) || S_ISFIFO(status.st_mode) || S_ISCHR(status.st_mode));
}

/* These fill any buffer, unless they are interrupted. */
static bool is_endless_source(const struct target *target, const struct held_thread *thread,
                              const struct platform_call *call)
{
    char path[TASK_PATH_BYTES];
    struct bounded_text text = task_path(path, target->id, thread->id, "fd/");
    struct stat status;

    bounded_text_add_number(&text, (uint32_t)call->arguments[0]);
    return call->number == SYS_getrandom ||
           (call->number == SYS_read && stat(path, &status) == 0 && S_ISCHR(status.st_mode) &&
            major(status.st_rdev) == MEMORY_DEVICES && minor(status.st_rdev) < CHAR_BIT * sizeof(int) &&
            (ENDLESS_DEVICES >> minor(status.st_rdev) & 1));
}

/* Returns how many pieces are left, or 0 if they cannot be finished. */
static size_t take_pieces(struct target *target, uintptr_t address, size_t count, size_t done_bytes, struct rest *rest)
{
    size_t kept = 0;

    for (size_t i = 0; i < count; i++) {
        struct iovec piece;

        if (kept == MOST_PIECES ||
            target_read(target, address + i * sizeof piece, &piece, sizeof piece) != sizeof piece)
            return 0;

        const size_t skipped = lower_of(done_bytes, piece.iov_len);

        done_bytes -= skipped;
        if (skipped < piece.iov_len)
            rest->pieces[kept++] = (struct iovec){ (char *)piece.iov_base + skipped, piece.iov_len - skipped };
    }
    return kept;
}

static bool is_plain_send(long flags)
{
    return ((int)flags & ~(MSG_NOSIGNAL | MSG_MORE)) == 0;
}

/* A short count may also mean a datagram, or the end of a file. Then the thread would not have been asleep. */
static bool was_asleep_in(const struct held_thread *thread, const struct platform_call *call)
{
    return call_hint_is_for(thread->call_hint, call);
}

/* Changes the call's arguments to those for the rest, which will lie at `address`. Returns false if there is none. */
static bool plan_rest(struct target *target, const struct held_thread *thread, struct platform_call *call,
                      uintptr_t address, struct rest *rest)
{
    long *arguments = call->arguments;
    struct msghdr *message = &rest->message;
    const size_t done = (size_t)call->result;

    if (call->number == SYS_getrandom) {
        arguments[0] += (long)done;
        arguments[1] = (long)(lower_of((size_t)arguments[1], LARGEST_TRANSFER_BYTES) - done);
        return arguments[1] > 0;
    }
    if (call->number == SYS_read || call->number == SYS_write ||
        (call->number == SYS_sendto && is_plain_send(arguments[3])) ||
        (call->number == SYS_recvfrom && (int)arguments[3] == MSG_WAITALL && was_asleep_in(thread, call))) {
        const size_t wanted = lower_of((size_t)arguments[2], LARGEST_TRANSFER_BYTES);

        arguments[1] += (long)done;
        arguments[2] = (long)(wanted - done);
        return done < wanted;
    }
    if (call->number == SYS_sendfile && was_asleep_in(thread, call)) {
        arguments[3] = (long)(lower_of((size_t)arguments[3], LARGEST_TRANSFER_BYTES) - done);
        return arguments[3] > 0;
    }
    if (call->number == SYS_writev) {
        arguments[2] = (long)take_pieces(target, (uintptr_t)arguments[1], (size_t)arguments[2], done, rest);
        arguments[1] = (long)(address + offsetof(struct rest, pieces));
        return arguments[2] > 0;
    }
    if (call->number != SYS_sendmsg || !is_plain_send(arguments[2]) ||
        target_read(target, (uintptr_t)arguments[1], message, sizeof *message) != sizeof *message)
        return false;
    *message = (struct msghdr){ .msg_iovlen =
                                    take_pieces(target, (uintptr_t)message->msg_iov, message->msg_iovlen, done, rest),
                                .msg_iov = (struct iovec *)(address + offsetof(struct rest, pieces)) };
    arguments[1] = (long)(address + offsetof(struct rest, message));
    return message->msg_iovlen > 0;
}

/* The kernel looks for signals after each page of an endless source. */
bool cut_transfers_may_be_short(const struct platform_call *call)
{
    const unsigned long done = (unsigned long)call->result, *arguments = (const unsigned long *)call->arguments;

    if (call->result <= 0)
        return false;
    switch (call->number) {
    case SYS_getrandom:
        return done < arguments[1];
    case SYS_read:
        return done < arguments[2] && done % ((size_t)1 << SMALLEST_PAGE_SHIFT) == 0;
    case SYS_recvfrom:
        return done < arguments[2] && (int)arguments[3] == MSG_WAITALL;
    case SYS_write:
    case SYS_sendto:
        return done < arguments[2];
    case SYS_sendfile:
        return done < arguments[3];
    default:
        return call->number == SYS_writev || call->number == SYS_sendmsg;
    }
}

/* Code other than libc's may run on a stack with no room to spare, as Go's does. */
void cut_transfers_finish(struct target *target, const struct runtime *runtime, struct held_thread *thread)
{
    struct platform_call call = thread->call;
    const uintptr_t address = align_down(call.stack_pointer - RED_ZONE_BYTES - sizeof(struct rest), STACK_ALIGNMENT);
    struct rest rest = { 0 };

    if (thread->state != HOLD_STOPPED || thread->signal != 0 || thread->is_job_stopped || call.number < 0 ||
        !cut_transfers_may_be_short(&call) || call.lacks_first_argument ||
        !plan_rest(target, thread, &call, address, &rest) ||
        !(is_endless_source(target, thread, &thread->call) ||
          (call.number != SYS_read && would_have_waited(target, thread, (int)call.arguments[0]))) ||
        !platform_can_detour(platform_tracee(thread->id)))
        return;

    const uintptr_t code = detour_place_code(target, runtime, thread);

    if (code == 0 || !(runtime_is_libc(runtime, call.return_address) ||
                       call.return_address - code < (uintptr_t)(platform_detour_code_end - platform_detour_code)))
        return;

    const struct detour_start start = held_thread_detour_start(thread, code);
    const struct user_regs_struct registers = platform_begin_rest(&start, address, call.arguments, &rest.frame);

    if (target_write(target, address, &rest, sizeof rest))
        tracee_set_registers(start.thread, &registers);
}
