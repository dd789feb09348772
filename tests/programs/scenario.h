/* scenario: the main function of a program that holds several related cases. `program NAME [ARGUMENT...]` runs the
 * function defined by SCENARIO(NAME), wipes its traces and returns 0. */
#ifndef LEAKSCAN_TESTS_SCENARIO_H
#define LEAKSCAN_TESTS_SCENARIO_H

#include "support.h"

struct scenario {
    const char *name;
    void (*run)(void);
    const struct scenario *next;
};

static const struct scenario *scenarios;
static char **scenario_arguments; /* Those after NAME. */

#define SCENARIO(name)                                             \
    static OWN_FRAME void name(void);                              \
    static __attribute__((constructor)) void register_##name(void) \
    {                                                              \
        static struct scenario entry = { #name, name, NULL };      \
                                                                   \
        entry.next = scenarios;                                    \
        scenarios = &entry;                                        \
    }                                                              \
    static OWN_FRAME void name(void)

int main(int argument_count, char **arguments)
{
    const struct scenario *scenario = scenarios;

    REQUIRE(argument_count >= 2);
    while (scenario != NULL && strcmp(scenario->name, arguments[1]) != 0)
        scenario = scenario->next;
    REQUIRE(scenario != NULL);
    scenario_arguments = arguments + 2;
    scenario->run();
    wipe_traces();
    return 0;
}

#endif
