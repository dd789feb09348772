/* request_plugin: a library that asks whether it runs under valgrind, in its constructor and later. */
#include <valgrind/valgrind.h>

int answer_in_constructor;

static __attribute__((constructor)) void ask_early(void)
{
    answer_in_constructor = (int)RUNNING_ON_VALGRIND;
}

int ask(void);

int ask(void)
{
    return (int)RUNNING_ON_VALGRIND;
}
