/* packed_frames: one leak under inlined calls in two compilation units. It is compiled once with -DFIRST_UNIT and once
 * without. With an argument it says "ready" and waits for the end of its input. */
#include <stdlib.h>
#include <unistd.h>

#define INLINED static inline __attribute__((always_inline))

struct parcel {
    void *volatile contents;
};

__attribute__((noinline)) void pack(int count);

/* The unlikely call is moved away from the rest, so that the inlined code needs a list of ranges. */
INLINED void wrap(struct parcel *parcel, int count)
{
    if (__builtin_expect(count > 100, 0))
        (void)sleep((unsigned)count);
    parcel->contents = malloc(24); /* frame */
    parcel->contents = NULL;
}

#ifndef FIRST_UNIT
void pack(int count)
{
    struct parcel parcel;

    wrap(&parcel, count); /* frame */
}
#else
void never_called(int count)
{
    struct parcel parcel;

    wrap(&parcel, count);
}

INLINED void ship(int count)
{
    pack(count); /* frame */
}

int main(int argument_count, char **arguments)
{
    char byte;

    (void)arguments;
    ship(argument_count); /* frame */
    return argument_count > 1 && (write(STDOUT_FILENO, "ready\n", 6) < 0 || read(STDIN_FILENO, &byte, 1) < 0);
}
#endif
