#include "inspect/stop/kernel_roots.h"

#include <errno.h>
#include <sys/epoll.h>

#include "image/kernel_words.h"
#include "image/own/scan_memory.h"
#include "image/proc_files.h"
#include "inspect/descriptors/descriptor_notes.h"
#include "inspect/process/task_list.h"
#include "track/entry/interpose.h"
#include "track/state/range_set.h"
#include "track/state/tracker.h"

/* Finding the epoll sets takes a readlink for each descriptor, which for a server's connections would lengthen the
 * pause. So before exit only this many are looked at, and the later ones that our wrappers of epoll_create saw. */
enum {
    DESCRIPTORS_ALWAYS_SEEN = 256
};

static struct stable_array later_sets = EMPTY_RANGE_SET;

struct collection {
    struct kernel_word_reader reader;
    bool sees_all;
};

/* Inline, since a jump to it would overwrite the frame that `caller` points to. */
ALWAYS_INLINE int note_set(int descriptor, const char *function, const struct caller *caller)
{
    descriptor_notes_add(descriptor, function, NULL, caller);
    if (descriptor >= DESCRIPTORS_ALWAYS_SEEN && tracker.state == TRACKER_ON)
        range_set_extend(&later_sets, (struct address_range){ (uintptr_t)descriptor, (uintptr_t)descriptor + 1 }, 0);
    return descriptor;
}

INTERPOSE(epoll_create);
EXPORT int INTERPOSED(epoll_create)(int size)
{
    return note_set(NEXT(epoll_create)(size), "epoll_create", THIS_CALLER());
}

INTERPOSE(epoll_create1);
EXPORT int INTERPOSED(epoll_create1)(int flags)
{
    return note_set(NEXT(epoll_create1)(flags), "epoll_create1", THIS_CALLER());
}

static int add_later_sets(struct collection *collection, uintptr_t first)
{
    int result = 0;

    for (uint32_t i = 0; i < later_sets.count; i++) {
        const struct address_range *sets = stable_array_at(&later_sets, i);

        for (uintptr_t descriptor = higher_of(sets->start, first); descriptor < sets->end && result == 0; descriptor++)
            result = kernel_words_add_if_epoll_set(&collection->reader, (int)descriptor);
    }
    return result;
}

static long collect(void *argument)
{
    struct collection *collection = argument;
    struct list descriptors = SCAN_LIST(int);
    char path[TASK_PATH_BYTES];
    int last = -1,
        result = proc_list_numbers(task_path(path, collection->reader.process_id, collection->reader.thread, "fd").data,
                                   collection->sees_all ? SIZE_MAX : DESCRIPTORS_ALWAYS_SEEN, &descriptors);

    for (size_t i = 0; i < descriptors.count && result == 0; i++) {
        last = ((const int *)descriptors.items)[i];
        result = kernel_words_add_if_epoll_set(&collection->reader, last);
    }
    if (result == 0)
        result = add_later_sets(collection, (uintptr_t)last + 1);
    return result == -ENOMEM ? result : kernel_words_add_timers(&collection->reader);
}

int kernel_roots_collect(pid_t process_id, pid_t live_thread, bool sees_all, struct kernel_words *words)
{
    struct collection collection = { { process_id, live_thread, words, SCAN_LIST(char) }, sees_all };
    char path[TASK_PATH_BYTES];

    return (int)task_list_run_with_access(task_path(path, process_id, live_thread, "fd").data, collect, &collection);
}
