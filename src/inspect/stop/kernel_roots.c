#include "inspect/stop/kernel_roots.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/epoll.h>

#include "image/own/scan_memory.h"
#include "image/proc_files.h"
#include "inspect/process/task_list.h"
#include "track/entry/interpose.h"
#include "track/state/range_set.h"
#include "track/state/tracker.h"

#define EPOLL_LINK "anon_inode:[eventpoll]"

/* Finding the epoll sets takes a readlink for each descriptor, which for a server's connections would lengthen the
 * pause. So before exit only this many are looked at, and the later ones that our wrappers of epoll_create saw. */
enum {
    DESCRIPTORS_ALWAYS_SEEN = 256
};

static struct stable_array later_sets = EMPTY_RANGE_SET;

struct collection {
    pid_t process_id;
    pid_t thread;
    bool sees_all;
    struct kernel_words *words;
    struct list text;
};

static int note_set(int descriptor)
{
    if (descriptor >= DESCRIPTORS_ALWAYS_SEEN && tracker.state == TRACKER_ON)
        range_set_extend(&later_sets, (struct address_range){ (uintptr_t)descriptor, (uintptr_t)descriptor + 1 }, 0);
    return descriptor;
}

INTERPOSE(epoll_create);
EXPORT int INTERPOSED(epoll_create)(int size)
{
    return note_set(NEXT(epoll_create)(size));
}

INTERPOSE(epoll_create1);
EXPORT int INTERPOSED(epoll_create1)(int flags)
{
    return note_set(NEXT(epoll_create1)(flags));
}

/* Each word is the hexadecimal number that follows `label` and then `skipped`: " data: WORD" in an epoll set's fdinfo,
 * and "signal: NUMBER/WORD" in the list of timers. */
static int add_words(struct collection *collection, const char *path, const char *label, const char *skipped,
                     int holder)
{
    struct kernel_words *words = collection->words;
    int result = proc_read_text(path, &collection->text);

    for (const char *text = collection->text.items; result == 0 && (text = strstr(text, label)) != NULL;) {
        text += strlen(label);
        text += strcspn(text, skipped);
        text += strspn(text, skipped);

        const uintptr_t word = text_take_number(&text, 16);
        result = list_append(&words->values, &word, 1) < 0 ? -ENOMEM : list_append(&words->holders, &holder, 1);
    }
    return result == -ENOMEM ? result : 0;
}

static const char *descriptor_path(const struct collection *collection, const char *directory, int descriptor,
                                   char path[TASK_PATH_BYTES])
{
    struct bounded_text text = task_path(path, collection->process_id, collection->thread, directory);

    bounded_text_add_number(&text, (uint64_t)descriptor);
    return path;
}

static int add_if_epoll_set(struct collection *collection, int descriptor)
{
    char path[TASK_PATH_BYTES], link[sizeof EPOLL_LINK] = "";

    SYSCALL(readlinkat, AT_FDCWD, descriptor_path(collection, "fd/", descriptor, path), link, sizeof link - 1);
    if (strcmp(link, EPOLL_LINK) != 0)
        return 0;
    return add_words(collection, descriptor_path(collection, "fdinfo/", descriptor, path), " data:", " ", descriptor);
}

static int add_later_sets(struct collection *collection, uintptr_t first)
{
    int result = 0;

    for (uint32_t i = 0; i < later_sets.count; i++) {
        const struct address_range *sets = stable_array_at(&later_sets, i);

        for (uintptr_t descriptor = higher_of(sets->start, first); descriptor < sets->end && result == 0; descriptor++)
            result = add_if_epoll_set(collection, (int)descriptor);
    }
    return result;
}

static long collect(void *argument)
{
    struct collection *collection = argument;
    struct list descriptors = SCAN_LIST(int);
    char path[TASK_PATH_BYTES];
    int last = -1, result = proc_list_numbers(task_path(path, collection->process_id, collection->thread, "fd").data,
                                              collection->sees_all ? SIZE_MAX : DESCRIPTORS_ALWAYS_SEEN, &descriptors);

    for (size_t i = 0; i < descriptors.count && result == 0; i++) {
        last = ((const int *)descriptors.items)[i];
        result = add_if_epoll_set(collection, last);
    }
    if (result == 0)
        result = add_later_sets(collection, (uintptr_t)last + 1);
    if (result == -ENOMEM)
        return result;
    return add_words(collection, task_path(path, collection->process_id, 0, "timers").data, "signal: ", "/",
                     HELD_BY_TIMER);
}

int kernel_roots_collect(pid_t process_id, pid_t live_thread, bool sees_all, struct kernel_words *words)
{
    struct collection collection = { process_id, live_thread, sees_all, words, SCAN_LIST(char) };
    char path[TASK_PATH_BYTES];

    return (int)task_list_run_with_access(task_path(path, process_id, live_thread, "fd").data, collect, &collection);
}
