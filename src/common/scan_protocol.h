/* scan_protocol: how `leakscan scan` asks a watched process for a scan.
 * Context: any.
 *
 * The command listens on an abstract Unix socket named after a random token, and queues the private signal with that
 * token as its value. The process connects, reads a uint32_t length and that much option text, and sends a hand-off
 * stream. So asking takes the right to send a signal, and the watched process listens on nothing. */
#ifndef LEAKSCAN_COMMON_SCAN_PROTOCOL_H
#define LEAKSCAN_COMMON_SCAN_PROTOCOL_H

#include <stddef.h>
#include <stdint.h>
#include <sys/socket.h>
#include <sys/un.h>

#include "common/bounded_text.h"

/* glibc keeps these two signals for itself, so programs can neither handle nor block them. The library shares the
 * first with glibc. It catches the second only as a sign of its presence, which anyone can read in /proc/PID/status. */
enum {
    PRIVATE_SIGNAL = 33,
    PRESENCE_SIGNAL = 32,
};

/* In the name of a mapping of every watched process, since glibc too may come to catch both signals. */
#define PRESENCE_MAPPING "libleakscan"
/* In the line of one such mapping where the library is loaded, but does not watch. */
#define ABSENCE_PERMISSIONS " -w-p "

/* The value that asks a thread to stand still. */
#define SCAN_TOKEN_STAND_STILL UINT64_C(0)
/* In a token: the sender has unblocked the signal with ptrace, and the handler must block it again. */
#define SCAN_TOKEN_WAS_BLOCKED UINT64_C(1)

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
