#include "inspect/descriptors/descriptor_list.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <sys/socket.h>

#include "common/task_path.h"
#include "image/own/scan_memory.h"
#include "image/proc_files.h"
#include "inspect/descriptors/descriptor_notes.h"
#include "inspect/process/destination.h"
#include "inspect/process/errands.h"
#include "inspect/process/process.h"
#include "inspect/process/task_list.h"

struct entry {
    struct handoff_descriptor head; /* Its site still has the tracker's number. */
    const char *name;
};

struct collection {
    char directory[TASK_PATH_BYTES];
    struct list numbers; /* Of int. */
    struct list *entries;
};

static long list_numbers(void *argument)
{
    struct collection *collection = argument;

    return proc_list_numbers(collection->directory, SIZE_MAX, &collection->numbers);
}

static void describe_socket(struct handoff_descriptor *head)
{
    socklen_t address_bytes = sizeof head->address, peer_bytes = sizeof head->peer;

    head->is_socket = SYSCALL(getsockname, head->number, head->address, &address_bytes) == 0;
    SYSCALL(getpeername, head->number, head->peer, &peer_bytes);
}

static const char *copy_of(const char *text, size_t length)
{
    char *copy = scan_memory_take(length + 1);

    return copy != NULL ? memcpy(copy, text, length) : NULL;
}

static const char *ask_for_name(const char *directory, int descriptor)
{
    static char name[PATH_MAX]; /* Guarded by the scan lock. The thread that runs an errand may have little stack. */
    char path[TASK_PATH_BYTES];
    struct bounded_text text = bounded_text_start(path, sizeof path);

    bounded_text_add(&text, directory);
    bounded_text_add_number(&text, (uint64_t)descriptor);

    const long length = SYSCALL(readlinkat, AT_FDCWD, path, name, sizeof name);
    return copy_of(name, length > 0 ? (size_t)length : 0);
}

static int describe(const struct collection *collection, int descriptor, const struct stat *status)
{
    const struct descriptor_note *note = descriptor_notes_find(descriptor, status);
    struct entry entry = { { .number = (uint32_t)descriptor, .origin = DESCRIPTOR_UNSEEN, .site = SITE_NONE }, NULL };

    if (note != NULL)
        entry.head.origin = note->function != NULL ? DESCRIPTOR_OPENED : DESCRIPTOR_INHERITED;
    if (note != NULL && note->function != NULL) {
        struct bounded_text function = bounded_text_start(entry.head.function, sizeof entry.head.function);

        bounded_text_add(&function, note->function);
        entry.head.site = note->site;
    }
    if (S_ISSOCK(status->st_mode))
        describe_socket(&entry.head);
    entry.name = note != NULL && note->path[0] != '\0' ? copy_of(note->path, strnlen(note->path, sizeof note->path))
                                                       : ask_for_name(collection->directory, descriptor);
    return entry.name != NULL ? list_append(collection->entries, &entry, 1) : -ENOMEM;
}

/* It opens nothing, so it works in a program that has used up its descriptors. */
static long describe_all(void *argument)
{
    const struct collection *collection = argument;
    struct stat status;
    int result = 0;

    for (size_t i = 0; i < collection->numbers.count && result == 0; i++) {
        const int descriptor = ((const int *)collection->numbers.items)[i];

        if (!destination_owns(descriptor) && platform_get_status(descriptor, &status))
            result = describe(collection, descriptor, &status);
    }
    return result;
}

/* The scan process has closed its copies of the descriptors, so a thread of the program must look at them. */
void descriptor_list_collect(pid_t caller, bool is_in_scan_process, struct warnings *warnings,
                             struct descriptor_list *list)
{
    struct collection collection = { .numbers = SCAN_LIST(int), .entries = &list->entries };

    list->entries = SCAN_LIST(struct entry);
    task_path(collection.directory, process.id, caller != 0 ? caller : (pid_t)process.supervisor_id, "fd/");

    long result = task_list_run_with_access(collection.directory, list_numbers, &collection);
    if (result == 0)
        result = is_in_scan_process ? errand_run(describe_all, &collection) : describe_all(&collection);
    list->is_whole = result == 0;
    if (result < 0)
        warnings_fail(warnings, "cannot list the open descriptors", (int)result,
                      "check that /proc is mounted, and any seccomp rules.");
    else if (!descriptor_notes_are_kept())
        warnings_add(warnings, "descriptors have stacks only if track-fds was on when the process started", 0,
                     "add it to LEAKSCAN and restart.");
}

void descriptor_list_send(const struct descriptor_list *list, struct findings *findings)
{
    if (!list->is_whole)
        return;
    findings_add_detail(findings, HANDOFF_DESCRIPTOR_LIST, NULL, 0, NULL, 0);
    for (size_t i = 0; i < list->entries.count; i++) {
        struct entry entry = ((const struct entry *)list->entries.items)[i];

        entry.head.site = entry.head.site != SITE_NONE ? findings_site(findings, entry.head.site) : HANDOFF_NONE;
        findings_add_detail(findings, HANDOFF_DESCRIPTOR, &entry.head, sizeof entry.head, entry.name,
                            strlen(entry.name));
    }
}
