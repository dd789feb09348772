/* shell_preload: system, popen and wordexp start /bin/sh by no call that we see, with the environment as it is. Where
 * that shell is glibc's, our library in LD_PRELOAD would keep it from starting. So the variable is made to suit the
 * shell once and for all. The wrappers of exec and posix_spawn make it suit any other child.
 * Context: start-up. */
#include <fcntl.h>
#include <unistd.h>

#include "common/environment.h"
#include "common/programs/program_file.h"
#include "inspect/lifecycle/preload_list.h"
#include "inspect/lifecycle/startup.h"
#include "inspect/process/destination.h"
#include "track/program/settings.h"

/* The variable is changed in place, because programs read the array that main is given as well as `environ`. */
static void publish(const struct preload_plan *plan)
{
    const size_t capacity = preload_list_capacity(plan);
    char *assignment = platform_map_pages(capacity);

    if (assignment == NULL)
        return;
    preload_list_write(plan, assignment, capacity);
    for (char **entry = environ; *entry != NULL; entry++)
        if (starts_with(*entry, PRELOAD_ASSIGNMENT))
            *entry = assignment;
}

static __attribute__((constructor(AFTER_START_UP))) void suit_shell(void)
{
    static char scratch[PATH_MAX];

    if (!settings_preloads_library(environ) || program_file_examine(AT_FDCWD, "/bin/sh", scratch).libc != LIBC_IS_GLIBC)
        return;

    const struct preload_plan plan = preload_list_plan(environment_preload(environ), LIBC_IS_GLIBC, scratch);
    if (plan.change != PRELOAD_KEPT)
        publish(&plan);
    if (plan.change == PRELOAD_DROPPED && settings.is_watched && settings.options.exit &&
        settings.options.trace_children)
        destination_tell_log("/bin/sh is linked with glibc, and this leakscan has no library for that. So no program "
                             "that this one starts is checked.",
                             (pid_t)SYSCALL(getpid));
}
