/* scan_protocol: how the client, `leakscan scan`, asks a watched process for a scan.
 * Context: any.
 *
 * The client listens on an abstract Unix socket named after a random number, the "token", and queues PRIVATE_SIGNAL
 * with the token as its value. The process connects, reads a uint32_t length and that much option text, and sends a
 * hand-off stream. So asking takes the right to send a signal, and the watched process listens on nothing.
 *
 * An abstract socket has no permissions: anyone can read its name in /proc/net/unix, and take it over once the client
 * has gone. So the listener must be the user that the signal names, and must repeat the signal's secret: after the
 * option text come a NUL and the secret's bytes. Libraries that know of no secret stop reading at the NUL, and clients
 * that know of none send 0, which is not repeated. */
#ifndef LEAKSCAN_COMMON_SCAN_PROTOCOL_H
#define LEAKSCAN_COMMON_SCAN_PROTOCOL_H

#include <signal.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>

#include "common/bounded_text.h"

/* glibc keeps 33 (SIGSETXID) and 32 (SIGCANCEL) for itself, so programs can neither handle nor block them. The
 * library shares 33 with glibc. It catches 32 only as a sign of its presence, which anyone can read in the SigCgt
 * line of /proc/PID/status. */
enum {
    PRIVATE_SIGNAL = 33,
    PRESENCE_SIGNAL = 32,
};

/* glibc too may come to catch both signals, so the client also looks for this in the names in /proc/PID/maps. Where the
 * library is loaded but does not watch, it makes one such mapping write-only, as a sign not to send the signal. */
#define PRESENCE_MAPPING "libleakscan"

/* The libraries that `leakscan attach` loads have this in their names. They take no signal. */
#define ATTACHED_PREFIX PRESENCE_MAPPING "-attach"
/* The value that asks a thread to stand still. */
#define SCAN_TOKEN_STAND_STILL UINT64_C(0)
/* Values that the library sends itself: to have its handler resume a system call that a stop by ptrace has cut short,
 * and to start on the requests that are queued. */
#define SCAN_TOKEN_MEND_WAIT UINT64_C(2)
#define SCAN_TOKEN_SERVE_NEXT UINT64_C(4)
/* For `follow`: a note to the follower, and its request to put SIGTRAP's handler back. See follow_protocol.h. */
#define SCAN_TOKEN_FOLLOW_NOTE UINT64_C(6)
#define SCAN_TOKEN_RESTORE_TRAP UINT64_C(8)
/* In a token: the sender has unblocked the signal with ptrace, and the handler must block it again. */
#define SCAN_TOKEN_WAS_BLOCKED UINT64_C(1)

/* Follows the value in a queued signal's siginfo, where the kernel passes on 16 more bytes. */
struct scan_signal_extras {
    uint64_t secret;
    uint64_t call_hint; /* See call_hint.h. */
};

#define SCAN_SIGNAL_EXTRAS_OFFSET (offsetof(siginfo_t, si_value) + sizeof(union sigval))

static inline siginfo_t scan_protocol_signal(uint64_t token, struct scan_signal_extras extras)
{
    siginfo_t message;

    memset(&message, 0, sizeof message);
    message.si_signo = PRIVATE_SIGNAL;
    message.si_code = SI_QUEUE;
    message.si_value.sival_ptr = (void *)(uintptr_t)token;
    memcpy((char *)&message + SCAN_SIGNAL_EXTRAS_OFFSET, &extras, sizeof extras);
    return message;
}

static inline struct scan_signal_extras scan_protocol_extras(const siginfo_t *message)
{
    struct scan_signal_extras extras;

    memcpy(&extras, (const char *)message + SCAN_SIGNAL_EXTRAS_OFFSET, sizeof extras);
    return extras;
}

/* Returns the length of the address. */
static inline socklen_t scan_protocol_address(uint64_t token, struct sockaddr_un *address)
{
    *address = (struct sockaddr_un){ .sun_family = AF_UNIX };

    struct bounded_text name = bounded_text_start(address->sun_path + 1, sizeof address->sun_path - 1);
    bounded_text_add(&name, "leakscan-");
    bounded_text_add_number(&name, token & ~SCAN_TOKEN_WAS_BLOCKED);
    return (socklen_t)(offsetof(struct sockaddr_un, sun_path) + 1 + name.length);
}

#endif
