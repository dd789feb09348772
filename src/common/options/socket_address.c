#include "common/options/socket_address.h"

#include <errno.h>

#include "common/bounded_text.h"
#include "platform/platform.h"

enum {
    LISTENERS_PORT = 1500,
    MOST_DIGITS = 5,
};

static bool take_number(const char **text, uint64_t largest, uint64_t *number)
{
    const char *start = *text;

    *number = text_take_number(text, 10);
    return *text > start && *text - start <= MOST_DIGITS && *number <= largest;
}

bool socket_address_parse(const char *text, struct sockaddr_in *address)
{
    uint64_t host = 0, port = LISTENERS_PORT, byte;

    for (size_t i = 0; i < sizeof address->sin_addr; i++) {
        if ((i > 0 && *text++ != '.') || !take_number(&text, UINT8_MAX, &byte))
            return false;
        host = host << 8 | byte;
    }
    if (*text == ':') {
        text++;
        if (!take_number(&text, UINT16_MAX, &port))
            return false;
    }
    *address = (struct sockaddr_in){ .sin_family = AF_INET,
                                     .sin_port = htons((uint16_t)port),
                                     .sin_addr = { htonl((uint32_t)host) } };
    return *text == '\0' && port != 0;
}

int socket_address_connect(const char *text)
{
    struct sockaddr_in address;
    const long descriptor =
        socket_address_parse(text, &address) ? SYSCALL(socket, AF_INET, SOCK_STREAM | SOCK_CLOEXEC) : -EINVAL;
    const long result = descriptor >= 0 ? SYSCALL(connect, descriptor, &address, sizeof address) : descriptor;

    if (result < 0 && descriptor >= 0)
        SYSCALL(close, descriptor);
    return (int)(result < 0 ? result : descriptor);
}
