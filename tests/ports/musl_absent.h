/* musl_absent: lets the test programs build with musl, though some of their scenarios need what only glibc has.
 * musl_suite.py leaves those scenarios out. */
#include <ucontext.h>
#include <unistd.h>

#pragma weak getcontext
#pragma weak makecontext
#pragma weak setcontext
#pragma weak swapcontext

#define RTLD_DEEPBIND 0

static inline void closefrom(int first)
{
    for (long descriptor = first; descriptor < sysconf(_SC_OPEN_MAX); descriptor++)
        close((int)descriptor);
}
