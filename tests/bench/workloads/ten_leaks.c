/* ten_leaks MODE: loses one block from each of ten call sites, for the benchmark of `follow`. */
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "support.h"

enum {
    SITES = 10,
    CALLS = 1000000, /* Of each site. */
    THREADS = 4,
    LIVE_BLOCKS = 1000,
    ROUNDS = 20000000,
};

struct session {
    char *fields[SITES];
};

#define EACH_SITE(X) X(0) X(1) X(2) X(3) X(4) X(5) X(6) X(7) X(8) X(9)
#define X(n)                              \
    static OWN_FRAME char *make_##n(void) \
    {                                     \
        char *text = malloc(32 + (n));    \
                                          \
        text[0] = (n);                    \
        return text;                      \
    }
EACH_SITE(X)
#undef X

#define X(n) make_##n,
static char *(*const makers[SITES])(void) = { EACH_SITE(X) };
#undef X

static OWN_FRAME void consume(char *text, bool is_bad)
{
    if (!is_bad)
        free(text);
}

/* Each site leaks once in a million calls, unless the argument is NULL. */
static void *call_often(void *leaks)
{
    for (int call = 0; call < CALLS; call++)
        for (int site = 0; site < SITES; site++)
            consume(makers[site](), leaks != NULL && call == (site + 1) * (CALLS / SITES) - 7);
    return NULL;
}

static OWN_FRAME void call_often_in_threads(void)
{
    pthread_t threads[THREADS];

    for (long i = 0; i < THREADS; i++)
        threads[i] = start_thread(call_often, i == 1 ? threads : NULL);
    for (int i = 0; i < THREADS; i++)
        join_thread(threads[i]);
}

static OWN_FRAME void clear(struct session *session, int site)
{
    session->fields[site] = NULL;
}

/* The blocks live through the whole run, which allocates and may keep reading them. */
static OWN_FRAME void keep_long(bool is_reading)
{
    static char *others[LIVE_BLOCKS];
    struct session *session = calloc(1, sizeof *session);

    for (int site = 0; site < SITES; site++)
        session->fields[site] = makers[site]();
    for (int round = 0; round < ROUNDS; round++) {
        free(others[round % LIVE_BLOCKS]);
        others[round % LIVE_BLOCKS] =
            memset(malloc(200), is_reading ? session->fields[round % SITES][0] : 1, 100 + round % 100);
    }
    for (int site = 0; site < SITES; site++)
        clear(session, site);
    free(session);
}

int main(int count, char **arguments)
{
    REQUIRE(count == 2);
    if (strcmp(arguments[1], "rare") == 0)
        call_often(arguments);
    else if (strcmp(arguments[1], "threads") == 0)
        call_often_in_threads();
    else
        keep_long(strcmp(arguments[1], "busy") == 0);
    wipe_traces();
    return 0;
}
