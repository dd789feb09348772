/* scan_socket: the abstract Unix socket on which a watched process answers a request for a scan.
 * Context: ordinary process, and a forked child. */
#ifndef LEAKSCAN_CLI_SCAN_SOCKET_H
#define LEAKSCAN_CLI_SCAN_SOCKET_H

#include "cli/scan_signal.h"

/* Draws a random ticket, and listens under its name where the process can connect. Returns the socket, or -EINVAL. */
int scan_socket_listen(pid_t pid, struct scan_ticket *ticket, struct failure *failure);

/* An abstract socket has no permissions, and /proc/net/unix shows its name to anyone. So the kernel is asked who has
 * connected (SO_PEERCRED). Returns the connection, or -1 for a stranger. */
int scan_socket_accept(int listener, pid_t pid);

#endif
