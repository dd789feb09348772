/* A plugin for stack_equality.c. Builds with different FRAME_BYTES have their return address at one offset, and need
 * different rules to unwind from it. */
#include "support.h"

#ifndef FRAME_BYTES
#define FRAME_BYTES 256
#endif

void call_from_plugin(void (*callback)(unsigned route), unsigned route)
{
    char padding[FRAME_BYTES];

    USE(padding);
    callback(route);
    USE(padding);
}
