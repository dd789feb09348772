#include "inspect/deliver/client.h"

#include <sys/prctl.h>

#include "common/scan_protocol.h"
#include "image/own/scan_memory.h"
#include "inspect/deliver/helper.h"
#include "inspect/deliver/scan_options.h"
#include "track/program/settings.h"

enum {
    REQUEST_PATIENCE_SECONDS = 5
};

static bool receive(int socket, void *bytes, size_t size_bytes)
{
    return size_bytes == 0 || SYSCALL(recvfrom, socket, bytes, size_bytes, MSG_WAITALL) == (long)size_bytes;
}

static bool ends_with_secret(const char *text, size_t length, uint64_t secret)
{
    return secret == 0 ||
           (length == strlen(text) + 1 + sizeof secret && memcmp(text + strlen(text) + 1, &secret, sizeof secret) == 0);
}

static struct options *receive_options(int socket, uint64_t secret)
{
    char *text = scan_memory_take(OPTIONS_STORAGE_SIZE);
    uint32_t length = 0;

    if (text == NULL || !receive(socket, &length, sizeof length) || length >= OPTIONS_STORAGE_SIZE ||
        !receive(socket, text, length) || !ends_with_secret(text, length, secret))
        return NULL;
    return scan_options_with(text);
}

static void set_timeout(int socket, int which, time_t seconds)
{
    SYSCALL(setsockopt, socket, SOL_SOCKET, which, &(struct timeval){ .tv_sec = seconds }, sizeof(struct timeval));
}

/* A report shows addresses. The right to send a signal is not enough for that, since kill(2) gives it to whoever
 * started a set-uid program. So the listener (SO_PEERCRED) must be the user that the signal names, and must be root if
 * the process is set-uid or its real, effective and saved user ids differ. */
static bool may_ask(const struct ucred *peer, const struct scan_client *client)
{
    uid_t real = 0, effective = 0, saved = 0;

    SYSCALL(getresuid, &real, &effective, &saved);
    return peer->uid == client->user &&
           (peer->uid == 0 || (!settings.is_privileged && real == effective && effective == saved));
}

/* The client looks up in /proc who has connected, and ignores a process that is gone by then. It sends its request
 * once it has looked. Closing the socket with that request unread gives it ECONNRESET, which it takes as a refusal. */
static void linger_before_refusing(int socket)
{
    char first_byte;

    SYSCALL(recvfrom, socket, &first_byte, 1, MSG_PEEK);
}

int client_connect(const struct scan_client *client, const struct options **chosen, struct warnings *warnings)
{
    struct sockaddr_un address;
    const socklen_t address_bytes = scan_protocol_address(client->token, &address);
    struct ucred peer = { 0 };
    socklen_t peer_bytes = sizeof peer;
    struct options *options = NULL;
    const int socket = (int)SYSCALL(socket, AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC);

    if (socket < 0)
        return -1;
    set_timeout(socket, SO_SNDTIMEO, REQUEST_PATIENCE_SECONDS);
    set_timeout(socket, SO_RCVTIMEO, REQUEST_PATIENCE_SECONDS);
    if (SYSCALL(connect, socket, &address, address_bytes) == 0 &&
        SYSCALL(getsockopt, socket, SOL_SOCKET, SO_PEERCRED, &peer, &peer_bytes) == 0) {
        if (may_ask(&peer, client))
            options = receive_options(socket, client->secret);
        else
            linger_before_refusing(socket);
    }
    if (options == NULL) {
        SYSCALL(close, socket);
        return -1;
    }
    if (options->show_contents > 0 && peer.uid != 0 &&
        (peer.uid != SYSCALL(geteuid) || SYSCALL(prctl, PR_GET_DUMPABLE) != 1)) {
        options->show_contents = 0;
        warnings_add(warnings, "only a user who may read the process's memory is shown its contents", 0,
                     "ask as root.");
    }
    if (options->blame && !settings.options.blame) {
        options->blame = false;
        warnings_add(warnings, "blame works only if it was on when the process started", 0,
                     "add it to LEAKSCAN and restart.");
    }
    set_timeout(socket, SO_SNDTIMEO, HELPER_PATIENCE_SECONDS);
    *chosen = options;
    return socket;
}
