#include "inspect/waits/partial_calls.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/aio_abi.h>
#include <sys/random.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/uio.h>

#include "inspect/waits/io_uring_calls.h"

/* The kernel's MAX_RW_COUNT: no call moves more. */
#define MOST_BYTES_AT_ONCE ((size_t)INT32_MAX & ~(platform_page_bytes() - 1))

struct transfer {
    long number; /* Of the call that moves one piece: write, sendto, recvfrom or getrandom. */
    int flags;
    struct iovec only_piece;
    const struct iovec *pieces; /* NULL for `only_piece`. */
    size_t piece_count;
};

/* Any other call gets no pieces. So does a recvmsg that has brought control data, such as descriptors, or flags: that
 * ends a receive early by design. */
static struct transfer transfer_of(const struct platform_call *call)
{
    const long *arguments = call->arguments;
    const struct iovec piece = { (void *)arguments[1], (size_t)arguments[2] };
    const struct msghdr *message = (const struct msghdr *)arguments[1];

    switch (call->number) {
    case SYS_write:
        return (struct transfer){ SYS_write, 0, piece, NULL, 1 };
    case SYS_writev:
        return (struct transfer){ SYS_write, 0, piece, (const struct iovec *)arguments[1], (size_t)arguments[2] };
    case SYS_sendto:
    case SYS_recvfrom:
        return (struct transfer){ call->number, (int)arguments[3], piece, NULL, 1 };
    case SYS_sendmsg:
        return (struct transfer){ SYS_sendto, (int)arguments[2], piece, message->msg_iov, message->msg_iovlen };
    case SYS_recvmsg:
        return (struct transfer){ SYS_recvfrom, (int)arguments[2], piece, message->msg_iov,
                                  message->msg_controllen == 0 && message->msg_flags == 0 ? message->msg_iovlen : 0 };
    case SYS_getrandom:
        return (struct transfer){
            SYS_getrandom, (int)arguments[2], { (void *)arguments[0], (size_t)arguments[1] }, NULL, 1
        };
    default:
        return (struct transfer){ 0 };
    }
}

static struct iovec piece_at(const struct transfer *transfer, size_t index)
{
    return transfer->pieces != NULL ? transfer->pieces[index] : transfer->only_piece;
}

static bool is_transfer_short(const struct platform_call *call)
{
    const struct transfer transfer = transfer_of(call);
    const int plain_flags = transfer.number == SYS_recvfrom ? MSG_WAITALL : 0;
    size_t wanted_bytes = 0;

    if (transfer.number != SYS_getrandom &&
        (transfer.flags & ~(MSG_NOSIGNAL | MSG_MORE | MSG_CMSG_CLOEXEC)) != plain_flags)
        return false;
    for (size_t i = 0; i < transfer.piece_count; i++)
        wanted_bytes += piece_at(&transfer, i).iov_len;
    return (size_t)call->result < lower_of(wanted_bytes, MOST_BYTES_AT_ONCE);
}

static bool gets_events(long number)
{
    return number == SYS_io_getevents || number == SYS_io_pgetevents;
}

/* For the calls that can be made again for what is left: the argument that says how much is wanted. Otherwise 0. */
static size_t amount_argument(const struct platform_call *call)
{
    if (call->number == SYS_sendfile)
        return 3;
    if (call->number == SYS_recvmmsg || call->number == SYS_sendmmsg)
        return ((int)call->arguments[3] & ~(MSG_NOSIGNAL | MSG_CMSG_CLOEXEC)) == 0 ? 2 : 0;
    return 0;
}

static size_t amount_wanted(const struct platform_call *call)
{
    const long amount = call->arguments[amount_argument(call)];

    return call->number == SYS_sendfile ? lower_of((size_t)amount, MOST_BYTES_AT_ONCE)
                                        : lower_of((unsigned)amount, UIO_MAXIOV);
}

/* io_uring_enter gives the number of requests that it submitted, however its wait ended. */
bool partial_call_may_be(const struct platform_call *call)
{
    const long *arguments = call->arguments;

    if (call->number == SYS_io_uring_enter)
        return (arguments[RING_FLAGS_ARGUMENT] & RING_WAITS) && (unsigned)arguments[RING_WANTED_ARGUMENT] > 0 &&
               call->result == (unsigned)arguments[RING_SUBMIT_ARGUMENT];
    if (gets_events(call->number))
        return call->result > 0 && call->result < arguments[1];
    if (amount_argument(call) != 0)
        return call->result > 0 && (size_t)call->result < amount_wanted(call);
    return call->result > 0 && is_transfer_short(call);
}

bool partial_call_moves_data(long number)
{
    return number != SYS_io_uring_enter && !gets_events(number);
}

static bool is_blocking(int descriptor)
{
    const long flags = SYSCALL(fcntl, descriptor, F_GETFL);

    return flags >= 0 && !(flags & O_NONBLOCK);
}

/* Returns 0 for anything but a socket. */
static int socket_type(int descriptor)
{
    int type = 0;

    SYSCALL(getsockopt, descriptor, SOL_SOCKET, SO_TYPE, &type, &(socklen_t){ sizeof type });
    return type;
}

/* A short write to a file means a full disk, and a short datagram is whole. A write to a socket becomes a send, so that
 * a peer that has gone raises no SIGPIPE where the program would have had a count. */
static bool would_have_waited(int descriptor, struct transfer *transfer)
{
    struct stat status = { 0 };

    if (!is_blocking(descriptor) || SYSCALL(newfstatat, descriptor, "", &status, AT_EMPTY_PATH) < 0)
        return false;
    if (!S_ISSOCK(status.st_mode))
        return S_ISFIFO(status.st_mode) || S_ISCHR(status.st_mode);
    if (transfer->number != SYS_recvfrom) {
        transfer->number = SYS_sendto;
        transfer->flags |= MSG_NOSIGNAL;
    }
    return socket_type(descriptor) == SOCK_STREAM;
}

/* Returns how many bytes it has moved. */
static size_t move_piece(int descriptor, const struct transfer *transfer, struct iovec piece, wait_step *step)
{
    size_t done = 0;

    for (bool was_broken = true; was_broken && done < piece.iov_len;) {
        const long start = (long)piece.iov_base + (long)done, size_bytes = (long)(piece.iov_len - done);
        long result;

        was_broken = transfer->number == SYS_getrandom
                         ? step(SYS_getrandom, (long[6]){ start, size_bytes, transfer->flags }, &result)
                         : step(transfer->number, (long[6]){ descriptor, start, size_bytes, transfer->flags }, &result);
        was_broken &= result > 0 || result == -EINTR;
        done += result > 0 ? (size_t)result : 0;
    }
    return done;
}

static long finish_transfer(const struct platform_call *call, wait_step *step)
{
    const int descriptor = (int)call->arguments[0];
    struct transfer transfer = transfer_of(call);
    size_t total = (size_t)call->result, end = 0;

    if (transfer.number != SYS_getrandom && !would_have_waited(descriptor, &transfer))
        return call->result;
    for (size_t i = 0; i < transfer.piece_count && total >= end; i++) {
        const struct iovec piece = piece_at(&transfer, i);
        const size_t done = total - end;

        end = lower_of(end + piece.iov_len, MOST_BYTES_AT_ONCE);
        if (total < end)
            total +=
                move_piece(descriptor, &transfer, (struct iovec){ (char *)piece.iov_base + done, end - total }, step);
    }
    return (long)total;
}

/* sendfile waits only for a stream socket, and on one of those the last message of a batch may itself be partial. */
static bool would_have_waited_for_more(const struct platform_call *call)
{
    const int descriptor = (int)call->arguments[0], type = socket_type(descriptor);
    const struct timespec *timeout = call->number == SYS_recvmmsg ? (const struct timespec *)call->arguments[4] : NULL;

    return type != 0 && (type == SOCK_STREAM) == (call->number == SYS_sendfile) && is_blocking(descriptor) &&
           (timeout == NULL || timeout->tv_sec != 0 || timeout->tv_nsec != 0);
}

/* When recvmmsg is broken after some messages, it returns their count and leaves the error in the socket (sk_err). The
 * next call fails with that at once, even if it is the kernel's own ERESTARTSYS, so it is made once more. */
static long repeat_for_the_rest(const struct platform_call *call, wait_step *step)
{
    const size_t wanted = amount_wanted(call);
    struct platform_call rest = *call;
    size_t done = (size_t)call->result;
    bool has_kept_error = call->number == SYS_recvmmsg;

    for (bool goes_on = would_have_waited_for_more(call); goes_on && done < wanted;) {
        rest.arguments[amount_argument(call)] = (long)(wanted - done);
        if (call->number != SYS_sendfile)
            rest.arguments[1] = call->arguments[1] + (long)(done * sizeof(struct mmsghdr));

        const bool was_broken = step(call->number, rest.arguments, &rest.result);
        if (rest.result == -EINTR || rest.result == -RESTART_IF_ASKED)
            goes_on = was_broken || has_kept_error;
        else
            goes_on = was_broken && rest.result > 0;
        has_kept_error = call->number == SYS_recvmmsg && rest.result > 0;
        done += rest.result > 0 ? (size_t)rest.result : 0;
    }
    return (long)done;
}

long partial_call_finish(const struct platform_call *call, uint64_t started_ns, wait_step *step)
{
    struct platform_call rest = *call;

    if (call->number == SYS_io_uring_enter) {
        rest.arguments[RING_SUBMIT_ARGUMENT] = 0;
        wait_call_finish(&rest, started_ns, step);
        return call->result;
    }
    if (amount_argument(call) != 0)
        return repeat_for_the_rest(call, step);
    if (!gets_events(call->number))
        return finish_transfer(call, step);
    rest.arguments[1] -= call->result;
    rest.arguments[2] -= call->result;
    rest.arguments[3] += call->result * (long)sizeof(struct io_event);
    rest.result = wait_call_finish(&rest, started_ns, step);
    return call->result + (rest.result > 0 ? rest.result : 0);
}
