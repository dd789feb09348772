/* musl_absent: lets the test programs build with musl, though some of their scenarios need what only glibc has.
 * musl_suite.py leaves those scenarios out. */
#include <sys/syscall.h>
#include <ucontext.h>
#include <unistd.h>

#pragma weak getcontext
#pragma weak makecontext
#pragma weak setcontext
#pragma weak swapcontext

#define RTLD_DEEPBIND 0

static inline int tgkill(pid_t process, pid_t thread, int number)
{
    return (int)syscall(SYS_tgkill, process, thread, number);
}

static inline void closefrom(int first)
{
    for (long descriptor = first; descriptor < sysconf(_SC_OPEN_MAX); descriptor++)
        close((int)descriptor);
}
