#include "report/handoff/handoff_descriptors.h"

#include <arpa/inet.h>
#include <string.h>
#include <sys/un.h>

union socket_address {
    sa_family_t family;
    struct sockaddr_in version4;
    struct sockaddr_in6 version6;
    struct sockaddr_un local;
};

static union socket_address read_address(const uint8_t *bytes, size_t size)
{
    union socket_address address;

    memset(&address, 0, sizeof address);
    memcpy(&address, bytes, size < sizeof address ? size : sizeof address);
    return address;
}

/* Returns NULL for an end that has no port. */
static const char *describe_end(struct arena *arena, const union socket_address *address)
{
    char host[INET6_ADDRSTRLEN];

    if (address->family == AF_INET && address->version4.sin_port != 0)
        return arena_format(arena, "%s:%u", inet_ntop(AF_INET, &address->version4.sin_addr, host, sizeof host),
                            ntohs(address->version4.sin_port));
    if (address->family == AF_INET6 && address->version6.sin6_port != 0)
        return arena_format(arena, "[%s]:%u", inet_ntop(AF_INET6, &address->version6.sin6_addr, host, sizeof host),
                            ntohs(address->version6.sin6_port));
    return NULL;
}

/* A name that starts with NUL is no file's. It is written with @, as in /proc/net/unix. */
static const char *describe_local(struct arena *arena, const struct sockaddr_un *address)
{
    const bool is_abstract = address->sun_path[0] == '\0';
    const char *name = address->sun_path + is_abstract;
    const size_t length = strnlen(name, sizeof address->sun_path - is_abstract);

    if (length == 0)
        return "<unknown>";
    return arena_format(arena, "%s%s", is_abstract ? "@" : "", escape_invalid_utf8(arena, name, length));
}

/* In memcheck's words. */
static void describe_socket(struct arena *arena, const struct handoff_descriptor *sent, struct open_descriptor *socket)
{
    const union socket_address own = read_address(sent->address, sizeof sent->address);
    const union socket_address peer = read_address(sent->peer, sizeof sent->peer);

    if (own.family == AF_INET || own.family == AF_INET6) {
        const char *near = describe_end(arena, &own), *far = describe_end(arena, &peer);

        socket->family = own.family == AF_INET ? "AF_INET" : "AF_INET6";
        socket->name =
            arena_format(arena, "%s <-> %s", near != NULL ? near : "<unbound>", far != NULL ? far : "unbound");
    } else if (own.family == AF_UNIX) {
        socket->family = "AF_UNIX";
        socket->name = describe_local(arena, &own.local);
    } else {
        socket->family = arena_format(arena, "pf-%u", own.family);
        socket->name = NULL;
    }
}

/* All such sites start with one made-up frame. The copy names the function that the program called. */
static struct stack *find_stack(struct handoff_descriptors *descriptors, const struct handoff_descriptor *sent)
{
    struct arena *arena = descriptors->report->arena;
    const struct sent_site *site = handoff_sites_find(descriptors->sites, sent->site);
    char key[sizeof sent->site + sizeof sent->function];

    if (site == NULL || site->stack->shape != NULL)
        return NULL;
    memcpy(key, &sent->site, sizeof sent->site);
    memcpy(key + sizeof sent->site, sent->function, sizeof sent->function);

    void **place = table_place(&descriptors->stacks, key, sizeof key);

    if (*place == NULL) {
        struct stack *stack = arena_copy(arena, site->stack, sizeof *stack);

        stack->locations = arena_copy(arena, stack->locations, stack->location_count * sizeof *stack->locations);
        stack->locations[0] = arena_copy(arena, stack->locations[0], sizeof **stack->locations);
        stack->locations[0]->frame.symbol =
            escape_invalid_utf8(arena, sent->function, strnlen(sent->function, sizeof sent->function));
        *place = stack;
    }
    return *place;
}

bool handoff_descriptors_add(struct handoff_descriptors *descriptors, struct handoff_payload payload)
{
    const struct handoff_descriptor *sent = payload.head;
    struct report *report = descriptors->report;
    struct open_descriptor descriptor = { .number = sent->number, .origin = sent->origin };

    descriptor.opened = find_stack(descriptors, sent);
    if (!report->has_descriptors || sent->origin >= DESCRIPTOR_ORIGIN_COUNT ||
        (descriptor.opened == NULL && sent->site != HANDOFF_NONE))
        return false;
    if (sent->is_socket)
        describe_socket(report->arena, sent, &descriptor);
    else if (payload.tail_size > 0)
        descriptor.name = handoff_payload_text(report->arena, payload);
    LIST_APPEND(report->arena, report->descriptors, descriptor);
    return true;
}
