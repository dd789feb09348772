#include "inspect/process/process.h"

#include <sys/mman.h>

struct process process;

/* Points into a page with MADV_WIPEONFORK, which the kernel zeroes in the child of any fork, even one that runs no fork
 * handlers. A vfork child shares it as it is. NULL if the kernel cannot do that. */
static bool *is_same_memory;
static void (*reset_in_child)(void);

void process_notice_forks(void (*reset)(void))
{
    bool *page = platform_map_pages(platform_page_bytes());

    reset_in_child = reset;
    if (page != NULL && SYSCALL(madvise, page, platform_page_bytes(), MADV_WIPEONFORK) == 0) {
        *page = true;
        is_same_memory = page;
    }
}

void process_become_child(void)
{
    process.id = (pid_t)SYSCALL(getpid);
    process.is_forked = true;
    process.scan_count = 0;
    if (is_same_memory != NULL)
        *is_same_memory = true;
    reset_in_child();
}

bool process_is_watched(void)
{
    if (process.id != 0 && is_same_memory != NULL && !*is_same_memory)
        process_become_child();

    /* A filter may forbid even this call. The scan then fails aloud. */
    const long id = SYSCALL(getpid);
    return process.id != 0 && (id == process.id || id < 0);
}
