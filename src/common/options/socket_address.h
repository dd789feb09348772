/* socket_address: the address that `log-socket` and `xml-socket` name.
 * Context: any. */
#ifndef LEAKSCAN_COMMON_OPTIONS_SOCKET_ADDRESS_H
#define LEAKSCAN_COMMON_OPTIONS_SOCKET_ADDRESS_H

#include <netinet/in.h>
#include <stdbool.h>

/* Reads A.B.C.D:PORT, or A.B.C.D for valgrind-listener's port. Host names are not looked up, as in memcheck. */
bool socket_address_parse(const char *text, struct sockaddr_in *address);

/* Returns a connected descriptor that closes on exec, or a negative errno. */
int socket_address_connect(const char *text);

#endif
