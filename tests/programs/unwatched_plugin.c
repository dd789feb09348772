/* unwatched_plugin: loses a block in a function that is called NAME, and whose frame takes FRAME_BYTES. */
#include "support.h"

#ifndef NAME
#define NAME plugin_function
#define FRAME_BYTES 16
#endif

static OWN_FRAME void NAME(void)
{
    char frame[FRAME_BYTES] = { 0 };

    USE(frame);
    USE(malloc(3000));
}

void enter_plugin(void)
{
    NAME();
    USE(0);
}
