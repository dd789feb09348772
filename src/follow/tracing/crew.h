/* crew: all the traced threads. While the machine runs ahead of one, the others are held, so that memory is as the
 * machine has seen it. One that sleeps in a system call is left there, and stops as the call returns.
 * Context: the follower. */
#ifndef LEAKSCAN_FOLLOW_TRACING_CREW_H
#define LEAKSCAN_FOLLOW_TRACING_CREW_H

#include "follow/tracing/traced_thread.h"

struct crew {
    struct traced_process process;
    struct traced_thread **threads;
    size_t count;
    /* The user's. It gives the watches for a thread that is about to run a signal's handler. */
    void (*plan_watches)(void *context, struct traced_thread *thread, struct watches *watches);
    void *context;
    bool stops_everywhere; /* Even a sleeping thread is to stand still. */
};

/* Where a thread is about to come. */
struct goal {
    uintptr_t address; /* For a system call: just after its instruction. */
    uint32_t passes;   /* How often it comes to the address before that. */
    bool is_system_call;
    uint64_t registers[GENERAL_REGISTERS]; /* One instruction earlier, at most. */
};

/* This comes first. A timer then ends each of our waits after a moment, and calls the function, which may be NULL. */
void crew_start_ticks(void (*on_tick)(int number));

/* Traces every thread, and stops it. Returns 0 or a negative errno. */
int crew_gather(struct crew *crew, pid_t process);

/* Takes one piece of news. Returns false if there was none: at once, or at the timer's signal if it `waits`. */
bool crew_take_news(struct crew *crew, bool waits);

void crew_hold(struct crew *crew);
/* Whether threads at rest are to stop at each system call too. */
bool crew_must_see_calls(const struct crew *crew);

/* Lets a thread that is at rest run to the goal. Returns false if it has gone another way. It may then be in any phase.
 */
bool crew_run_to(struct crew *crew, struct traced_thread *thread, const struct goal *goal);

/* After that: sends it into the system call that it has come to, or to the signal that has waited for it. */
void crew_go_on(struct crew *crew, struct traced_thread *thread);

/* Takes one that has gone out of the list, and hands it over to be freed. Returns NULL if there is none. */
struct traced_thread *crew_take_gone(struct crew *crew);

/* Stops every thread that it can. Only crew_disband() may follow. */
void crew_stop_everywhere(struct crew *crew);
void crew_disband(struct crew *crew);

#endif
