/* The smallest leak, in a program that takes no care to clear its traces: any copy left by leakscan would hide it. */
#include <stdlib.h>

int main(void)
{
    void *volatile block = malloc(40);

    block = NULL;
    return block != NULL;
}
