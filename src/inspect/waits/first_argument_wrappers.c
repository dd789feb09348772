/* first_argument_wrappers: stands in for libc's functions that a signal can end early, and that wait_wrappers does not
 * repeat. It is built only for a CPU that needs first_arguments. Those that open descriptors are in
 * descriptor_wrappers.
 * Context: ordinary process, and the program's signal handlers. */
#include "inspect/waits/first_arguments.h"
#include "track/entry/interpose.h"

/* The names get a prefix, so that libc's declarations do not clash with these. */
#define WRAP(name, call)                                                                       \
    INTERPOSE_AS(waiting_function, name);                                                      \
    EXPORT waiting_function wrap_##name __asm__(INTERPOSED_NAME(#name));                       \
    long wrap_##name(long first, long second, long third, long fourth, long fifth, long sixth) \
    {                                                                                          \
        return first_arguments_call(NEXT_AS(waiting_function, name), SYS_##call,               \
                                    (long[]){ first, second, third, fourth, fifth, sixth });   \
    }

WRAP(read, read)
WRAP(__read_chk, read)
WRAP(readv, readv)
WRAP(write, write)
WRAP(writev, writev)
WRAP(connect, connect)
WRAP(recv, recvfrom)
WRAP(__recv_chk, recvfrom)
WRAP(recvfrom, recvfrom)
WRAP(__recvfrom_chk, recvfrom)
WRAP(send, sendto)
WRAP(sendto, sendto)
WRAP(sendmsg, sendmsg)
WRAP(sendmmsg, sendmmsg)
WRAP(preadv2, preadv2)
WRAP(preadv64v2, preadv2)
WRAP(pwritev2, pwritev2)
WRAP(pwritev64v2, pwritev2)
WRAP(sendfile, sendfile)
WRAP(sendfile64, sendfile)
WRAP(splice, splice)
WRAP(getrandom, getrandom)
WRAP(msgrcv, msgrcv)
WRAP(msgsnd, msgsnd)
WRAP(semop, semtimedop)
WRAP(semtimedop, semtimedop)
