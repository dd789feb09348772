#include "track/state/thread_state.h"

__thread struct thread_state this_thread = { .busy_frame = NOT_READY };
