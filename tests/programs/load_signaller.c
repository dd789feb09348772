/* An auditing library (LD_AUDIT) that sends its process SIGUSR1 when a library is first loaded after start-up. It needs
 * no libc. */
#include "support.h"

#include <link.h>
#include <sys/syscall.h>

static bool is_armed;

unsigned la_version(unsigned version)
{
    return version;
}

void la_preinit(uintptr_t *cookie) /* NOLINT(readability-non-const-parameter): as link.h declares it. */
{
    (void)cookie;
    is_armed = true;
}

unsigned la_objopen(struct link_map *map, Lmid_t lmid, uintptr_t *cookie) /* NOLINT(readability-non-const-parameter) */
{
    (void)map, (void)lmid, (void)cookie;
    if (is_armed)
        cpu_system_call(SYS_kill, (long[6]){ cpu_system_call(SYS_getpid, (long[6]){ 0 }), SIGUSR1 });
    is_armed = false;
    return 0;
}
