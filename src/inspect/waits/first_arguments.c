#include "inspect/waits/first_arguments.h"

/* Scans read TLS as a root, and longjmp may leave a note behind, so the arguments have their bits inverted. */
struct noted_call {
    uintptr_t frame; /* Of first_arguments_call(), or 0. */
    long number;
    long inverted[3];
};

static __thread struct noted_call innermost;

long first_arguments_call(waiting_function *function, long number, const long arguments[6])
{
    const struct noted_call outer = innermost;

    innermost = (struct noted_call){ (uintptr_t)__builtin_frame_address(0),
                                     number,
                                     { ~arguments[0], ~arguments[1], ~arguments[2] } };

    const long result = function(arguments[0], arguments[1], arguments[2], arguments[3], arguments[4], arguments[5]);

    innermost = outer;
    return result;
}

/* The frame must be so near that no signal frame fits between. Otherwise the call belongs to a handler of the
 * program's. In case the note has been left behind, the next two arguments must agree too, as far as an int goes. */
bool first_arguments_restore(struct platform_call *call)
{
    if (innermost.frame - call->stack_pointer >= SMALLEST_SIGNAL_FRAME_BYTES || innermost.number != call->number ||
        (int)~innermost.inverted[1] != (int)call->arguments[1] ||
        (int)~innermost.inverted[2] != (int)call->arguments[2])
        return false;
    call->arguments[0] = ~innermost.inverted[0];
    call->lacks_first_argument = false;
    return true;
}
