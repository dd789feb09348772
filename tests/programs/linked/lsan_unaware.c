/* A program or library that names nothing of LeakSanitizer's. With an argument, the program leaks. */
#include "support.h"

void lose_block(void);

#ifndef ONLY_MAIN
void lose_block(void)
{
    leak(72);
    wipe_traces();
}
#endif

int main(int argument_count, char **arguments)
{
    (void)arguments;
    if (argument_count > 1)
        lose_block();
    return 0;
}
