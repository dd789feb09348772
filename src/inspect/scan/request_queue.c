#include "inspect/scan/request_queue.h"

enum {
    MOST_CLIENTS = 32
};

/* In place of a token, while the rest of the place is being filled in. */
#define RESERVED UINT64_C(1)

static _Atomic uint32_t triggers; /* Bit (1 << enum scan_trigger). */
static _Atomic uint64_t tokens[MOST_CLIENTS];
static struct scan_client clients[MOST_CLIENTS];

void request_queue_add(enum scan_trigger trigger)
{
    triggers |= 1U << trigger;
}

void request_queue_add_client(struct scan_client client)
{
    for (size_t i = 0; i < MOST_CLIENTS; i++)
        if (tokens[i] == client.token)
            return;
    for (size_t i = 0; i < MOST_CLIENTS; i++) {
        uint64_t vacant = 0;

        if (atomic_compare_exchange_strong(&tokens[i], &vacant, RESERVED)) {
            clients[i] = client;
            tokens[i] = client.token;
            return;
        }
    }
}

bool request_queue_is_empty(void)
{
    for (size_t i = 0; i < MOST_CLIENTS; i++)
        if (tokens[i] > RESERVED)
            return false;
    return triggers == 0;
}

static bool take_triggers(struct scan_request *request)
{
    const uint32_t taken = atomic_exchange(&triggers, 0);

    if (taken != 0)
        request->trigger = (enum scan_trigger)__builtin_ctz(taken);
    return taken != 0;
}

static bool take_client(size_t index, struct scan_request *request)
{
    if (tokens[index] <= RESERVED)
        return false;
    request->trigger = TRIGGER_COMMAND;
    request->client = clients[index];
    tokens[index] = 0;
    return true;
}

/* The clients' places and the set of triggers are served in turn, so that a short `interval` starves no client. */
bool request_queue_take(struct scan_request *request)
{
    static size_t turn = MOST_CLIENTS - 1;

    for (size_t tries = 0; tries <= MOST_CLIENTS; tries++) {
        turn = (turn + 1) % (MOST_CLIENTS + 1);
        if (turn == MOST_CLIENTS ? take_triggers(request) : take_client(turn, request))
            return true;
    }
    return false;
}

void request_queue_clear(void)
{
    triggers = 0;
    for (size_t i = 0; i < MOST_CLIENTS; i++)
        tokens[i] = 0;
}
